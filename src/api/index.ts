/* The package's entry. The server is loaded only when one is started, so that a tables module does not pay for it. */
import type { ServerOptions } from './options.js';

export * from '../features/define.js';
export type { ServerOptions } from './options.js';

export interface RunningServer {
  /** The TCP port, or 0 if it listens only on a Unix socket or for TLS. */
  readonly port: number;
  /**
   * Finishes the commands under way, writes a checkpoint and closes the data folder. It rejects if the disk failed
   * meanwhile, though every acknowledged write is in the journal even then. It may be called more than once.
   */
  readonly stop: () => Promise<void>;
}

/** Starts a server in this process, and resolves once it accepts connections. After a rejection, nothing is left open. */
export async function startServer(options: ServerOptions = {}): Promise<RunningServer> {
  const [{ settingsOf }, { Service }] = await Promise.all([import('./options.js'), import('./service.js')]);
  const server = await new Service(settingsOf(options)).start();
  return {
    port: server.port,
    async stop(): Promise<void> {
      server.requestStop();
      if (!(await server.stopped)) throw new Error('The disk failed while closing; the log has the cause');
    },
  };
}
