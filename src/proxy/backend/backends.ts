import type { Logger } from 'pino';
import {
  type Address,
  formatAddress,
  type Platform,
  type Settings,
  type Timer,
  type TlsClient,
} from '../../base/index.js';
import { everyTick } from '../ticks.js';
import { Backend } from './backend.js';
import type { PoolContext } from './context.js';
import { uniqueName } from './same-server.js';

/** Where a backend is. */
export interface BackendTarget extends Address {
  /** The name by which Sentinels know the backend, if they choose its server. The address is then only a first guess. */
  readonly shardName?: string;
}

/** The text that identifies a backend, in the registry and to the operator. */
export function nameOf(target: BackendTarget): string {
  return target.shardName ?? formatAddress(target);
}

/** The registry of backends, one for each name. It lets links survive a change of the ring or of the slots. */
export class Backends {
  readonly context: PoolContext;
  private readonly byName = new Map<string, Backend>();
  /** When each backend that is no longer wanted was retired. */
  private readonly retiredAt = new Map<Backend, number>();
  private readonly ticker: Timer;

  constructor(settings: Readonly<Settings>, tls: TlsClient | null, log: Logger, platform: Platform) {
    this.context = { ...platform, settings, tls, log, clientName: uniqueName('warmfront', platform.random) };
    this.ticker = everyTick(platform.clock, (now, elapsedMs) => {
      for (const backend of this.byName.values()) backend.tick(elapsedMs);
      for (const [backend, retiredAt] of this.retiredAt) {
        const isDone = now - retiredAt > settings['backend-timeout'] && !backend.isBusy;
        if (isDone || !backend.isUp) this.remove(backend);
      }
    });
  }

  at(target: BackendTarget): Backend {
    const name = nameOf(target);
    const backend = this.byName.get(name) ?? new Backend(target, this.context, name);
    this.byName.set(name, backend);
    this.retiredAt.delete(backend);
    return backend;
  }

  /** Marks all other backends to be closed after `backend-timeout`, so that reads in progress can finish. */
  retireAllBut(wanted: readonly Backend[]): void {
    const now = this.context.clock.monotonicMs();
    for (const backend of this.byName.values())
      if (!wanted.includes(backend) && !this.retiredAt.has(backend)) this.retiredAt.set(backend, now);
  }

  close(): void {
    this.ticker.cancel();
    for (const backend of this.byName.values()) this.remove(backend);
  }

  private remove(backend: Backend): void {
    this.byName.delete(backend.name);
    this.retiredAt.delete(backend);
    backend.close();
  }
}
