import type { Logger } from 'pino';
import { causeOf, type Config, SYSTEM } from '../../base/index.js';
import { COMMANDS, Users } from '../../commands/index.js';
import type { AdminServer } from '../admin/admin-server.js';
import { openLog } from '../log.js';
import { Server } from '../server.js';

const LOADING_NOTE_MS = 10_000;

export interface Serving {
  readonly port: number;
  /** Resolves when the server has stopped, after `requestStop` or `SHUTDOWN`. True if the store closed cleanly. */
  readonly stopped: Promise<boolean>;
  readonly requestStop: () => void;
  /** Reloads the certificates and the tables module. The outcome is only logged. */
  readonly reload: () => void;
}

/** A server with its log and its HTTP port. It changes no process-wide state, so one process can run several. */
export class Service {
  readonly log: Logger;
  private readonly users: Users;
  private readonly closeLog: () => Promise<void>;
  private admin: AdminServer | null = null;

  constructor(
    readonly config: Config,
    private readonly platform = SYSTEM,
  ) {
    this.users = new Users(this.config, COMMANDS, platform);
    const { log, close } = openLog(this.config);
    this.log = log;
    this.closeLog = close;
  }

  async start(): Promise<Serving> {
    const server = await this.startServer().catch(async (error: unknown) => {
      // The caller reports the error too. Log it only to a file, or a terminal would show it twice.
      if (this.config.values.logfile !== '') this.log.fatal({ cause: causeOf(error) }, 'Could not start');
      await this.close();
      throw error;
    });
    return {
      port: this.config.values.port,
      stopped: server.stopped.finally(() => this.close()),
      // `stopped` rejects with the same error.
      requestStop: () => void server.shutDown({ checkpoint: true }).catch(() => undefined),
      reload(): void {
        server.certificates.reload();
        // The reload has already logged its own failure.
        server.reloadTables().catch(() => undefined);
      },
    };
  }

  /** The HTTP port comes first, so that probes are answered while the data loads. */
  private async startServer(): Promise<Server> {
    const { config, users, platform, log } = this;
    const { clock } = platform;
    if (config.values['admin-port'] !== 0) {
      // The bundle inlines this import, so the admin code must itself import packages only when it needs them.
      const { AdminServer } = await import('../admin/admin-server.js');
      this.admin = await AdminServer.start({ config, users }, platform.network, log);
    }
    const startedAt = clock.monotonicMs();
    const note = clock.every(LOADING_NOTE_MS, () => {
      log.info({ seconds: Math.round((clock.monotonicMs() - startedAt) / 1000) }, 'Still loading');
    });
    try {
      const server = await Server.start(config, log, platform, users);
      this.admin?.show(server);
      return server;
    } finally {
      note.cancel();
    }
  }

  private async close(): Promise<void> {
    this.admin?.close();
    await this.closeLog();
  }
}
