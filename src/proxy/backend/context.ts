import type { Logger } from 'pino';
import type { Platform, Settings, TlsClient } from '../../base/index.js';

/** What all the backends of one proxy have in common. */
export interface PoolContext extends Platform {
  readonly settings: Readonly<Settings>;
  readonly tls: TlsClient | null;
  readonly log: Logger;
  /** The name that this proxy gives its connections to Kvrocks, and shows in `INFO pool`. See same-server.ts. */
  readonly clientName: string;
}
