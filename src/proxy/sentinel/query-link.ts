import type { Address, Reply, TlsClient } from '../../base/index.js';
import type { PoolContext } from '../backend/context.js';
import { Link } from '../backend/link.js';
import type { Words } from '../backend/words.js';

/** `backend-timeout` does not apply, because it may be set high for large values, which these links never carry. */
const QUERY_TIMEOUT_MS = 2000;

/** A connection for the proxy's own questions to a server outside the pool. It is opened again whenever it is needed. */
export class QueryLink {
  private link: Link | null = null;
  private isClosed = false;

  /** `greet` sends the first commands of each connection, such as `AUTH`. They go ahead of any question. */
  constructor(
    readonly address: Address,
    private readonly tls: TlsClient | null,
    private readonly context: PoolContext,
    private readonly greet: (link: Link) => void,
  ) {}

  /** Error replies are returned. A `BackendError` is thrown if the server does not answer. */
  exchange(commands: readonly Words[]): Promise<Reply[]> {
    if (this.link === null || (this.link.failure !== null && !this.isClosed)) {
      this.link = new Link(this.address, () => undefined, this.tls, this.context);
      this.greet(this.link);
      this.link.ready();
    }
    return this.link.exchange(commands);
  }

  tick(elapsedMs: number): void {
    this.link?.tick(elapsedMs, QUERY_TIMEOUT_MS);
  }

  /** Drops the connection, so that the next question begins with a new greeting. */
  disconnect(): void {
    this.link?.close();
  }

  close(): void {
    this.isClosed = true;
    this.disconnect();
  }
}
