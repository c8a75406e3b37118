import type { Logger } from 'pino';
import type { Settings } from '../../base/config/settings.js';
import type { Platform } from '../../base/platform/platform.js';
import type { TlsClient } from '../../base/tls/client.js';

/** What all the backends of one proxy have in common. */
export interface PoolContext extends Platform {
  readonly settings: Readonly<Settings>;
  readonly tls: TlsClient | null;
  readonly log: Logger;
  /** The name that this proxy gives its connections to Kvrocks, and shows in `INFO pool`. See same-server.ts. */
  readonly clientName: string;
}
