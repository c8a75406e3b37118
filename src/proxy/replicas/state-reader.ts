import { BackendError } from '../backend/backend-error.js';
import type { Backend } from '../backend/backend.js';
import type { Link } from '../backend/link.js';
import { fallBackTo } from '../backend/replies.js';
import { ReplicationState } from './replication-state.js';

/** Why a connection fails when the machine answers, but no process listens on the port or the Unix socket. */
const NOT_LISTENING = ['ECONNREFUSED', 'ENOENT'];

/**
 * Why a server gave no state. A `stopped` server is known to take no writes: it is not running, or is still loading
 * its data. Nothing is known of an `unreachable` one.
 */
export type NoState = 'stopped' | 'unreachable';

/** Asks one server for its replication state, on a link of its own so that clients' requests do not delay the answer. */
export class StateReader {
  private link: Link | null = null;

  constructor(private readonly backend: Backend) {}

  async read(): Promise<ReplicationState | NoState> {
    const state = await this.ask().catch(fallBackTo(null));
    return state ?? ((await this.isStopped()) ? 'stopped' : 'unreachable');
  }

  close(): void {
    this.link?.close();
  }

  private async ask(): Promise<ReplicationState> {
    const { backend } = this;
    backend.assertUp();
    if (this.link?.failure !== null) this.link = backend.open(2);
    const { link } = this;
    // The handshake reveals the kind of server, which decides what to ask.
    if (!link.isReady) await link.request('PING');
    return ReplicationState.read(link, backend);
  }

  /** Tries a new connection. The breaker's reason would not do, because it does not say how old it is. */
  private async isStopped(): Promise<boolean> {
    try {
      return (await this.backend.requestWhileBusy(['PING'], 2, 0)).text().startsWith('LOADING');
    } catch (error) {
      if (error instanceof BackendError) return NOT_LISTENING.includes(error.reason);
      throw error;
    }
  }
}
