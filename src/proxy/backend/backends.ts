import { performance } from 'node:perf_hooks';
import type { Logger } from 'pino';
import { type Address, formatAddress } from '../../base/config/backend-list.js';
import type { Settings } from '../../base/config/settings.js';
import type { TlsClient } from '../../base/tls/client.js';
import { Backend } from './backend.js';

const TICK_MS = 20;
/** A longer gap between ticks means that the proxy itself stalled. The excess does not count towards timeouts. */
export const MAX_TICK_MS = 50;

/** The registry of backends, one for each address. It lets links survive a change of the ring or of the slots. */
export class Backends implements Iterable<Backend> {
  private readonly byName = new Map<string, Backend>();
  /** When each backend that is no longer wanted was retired. */
  private readonly retiredAt = new Map<Backend, number>();
  private readonly clock: NodeJS.Timeout;

  constructor(
    private readonly settings: Readonly<Settings>,
    readonly tls: TlsClient | null,
    private readonly log: Logger,
  ) {
    let tickedAt = performance.now();
    this.clock = setInterval(() => {
      const now = performance.now();
      for (const backend of this) backend.tick(Math.min(now - tickedAt, MAX_TICK_MS));
      tickedAt = now;
      this.closeRetired(now);
    }, TICK_MS);
  }

  at(address: Address): Backend {
    const name = formatAddress(address);
    const backend = this.byName.get(name) ?? new Backend(address, this.settings, this.tls, this.log);
    this.byName.set(name, backend);
    this.retiredAt.delete(backend);
    return backend;
  }

  /** Marks all other backends to be closed after `backend-timeout`, so that reads in progress can finish. */
  retireAllBut(kept: readonly Backend[]): void {
    for (const backend of this) {
      if (!kept.includes(backend) && !this.retiredAt.has(backend))
        this.retiredAt.set(backend, performance.now());
    }
  }

  close(): void {
    clearInterval(this.clock);
    for (const backend of this) this.remove(backend);
  }

  [Symbol.iterator](): Iterator<Backend> {
    return this.byName.values();
  }

  private closeRetired(now: number): void {
    for (const [backend, retiredAt] of this.retiredAt) {
      const isDone = now - retiredAt > this.settings['backend-timeout'] && !backend.isBusy;
      if (isDone || !backend.isUp) this.remove(backend);
    }
  }

  private remove(backend: Backend): void {
    this.byName.delete(backend.name);
    this.retiredAt.delete(backend);
    backend.close();
  }
}
