import type { Logger } from 'pino';
import type { Settings } from '../config/settings.js';
import type { Platform } from '../platform/platform.js';
import { TlsAcceptor } from './acceptor.js';
import { tlsCauseOf } from './cause.js';
import { TlsClient } from './client.js';
import { pemFilesOf } from './pem-files.js';

/**
 * A server's TLS for its clients, for its primary, for the backends that it proxies and their Sentinels, and for its
 * shadow (a second server that gets a copy of live commands). Each is null unless it is in use.
 */
export class Certificates {
  readonly acceptor: TlsAcceptor | null;
  readonly backends: TlsClient | null;
  readonly sentinels: TlsClient | null;
  readonly shadow: TlsClient | null;
  readonly primary: TlsClient | null;

  /** Throws if a certificate or key file is unusable, with an error that says why. */
  constructor(
    settings: Readonly<Settings>,
    private readonly log: Logger,
    platform: Platform,
  ) {
    this.acceptor = settings['tls-port'] === 0 ? null : new TlsAcceptor(settings, log, platform);
    this.backends = settings['backend-tls'] ? TlsClient.of(settings, platform.files) : null;
    this.sentinels = settings['backend-sentinel-tls'] ? TlsClient.of(settings, platform.files) : null;
    this.shadow = settings['shadow-tls'] ? TlsClient.of(settings, platform.files) : null;
    this.primary = settings['tls-replication']
      ? new TlsClient(pemFilesOf(settings, 'tls'), platform.files)
      : null;
  }

  /** Reads the files again, for new connections, and logs the outcome. */
  reload(): void {
    const { acceptor: clients, backends, sentinels, shadow, primary } = this;
    for (const [side, holder] of Object.entries({ clients, backends, sentinels, shadow, primary })) {
      if (holder === null) continue;
      try {
        holder.reload();
        this.log.info({ side }, 'Reloaded the certificates');
      } catch (error) {
        this.log.error({ side, cause: tlsCauseOf(error as Error) }, 'The certificates stay as they were');
      }
    }
  }
}
