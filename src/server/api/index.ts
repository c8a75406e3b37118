/* The package's entry point. Server code is imported lazily, so a tables module that imports this does not load it. */
import type { ServerOptions } from './options.js';

export * from '../../tables/define.js';
export type { ServerOptions } from './options.js';

export interface RunningServer {
  /** The TCP port, or 0 if it listens only on a Unix socket or for TLS. */
  readonly port: number;
  /**
   * Finishes the commands in progress, writes a checkpoint and closes the data folder. Rejects if the disk fails
   * meanwhile, but even then every acknowledged write is in the journal. It is safe to call more than once.
   */
  readonly stop: () => Promise<void>;
}

/** Starts a server in this process, and resolves once it accepts connections. If it rejects, nothing is left open. */
export async function startServer(options: ServerOptions = {}): Promise<RunningServer> {
  const [{ Config }, { settingsOf }, { Service }] = await Promise.all([
    import('../../base/index.js'),
    import('./options.js'),
    import('./service.js'),
  ]);
  const server = await new Service(new Config(settingsOf(options))).start();
  return {
    port: server.port,
    async stop(): Promise<void> {
      server.requestStop();
      if (!(await server.stopped)) throw new Error('The disk failed while closing; the log has the cause');
    },
  };
}
