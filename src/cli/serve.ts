import { setFlagsFromString } from 'node:v8';
import type { Logger } from 'pino';
import { Users } from '../commands/access/users.js';
import { Config } from '../config/config.js';
import { loadSettings } from '../config/load.js';
import { createLog } from '../server/log.js';
import { Server } from '../server/server.js';
import { causeOf } from '../store/errors.js';

const LOADING_NOTE_MS = 10_000;

/** Serves until a signal or `SHUTDOWN`, and returns the exit code. */
export async function serve(argv: string[]): Promise<number> {
  // V8 lets a small heap grow fourfold between collections, and dead buffers keep their memory as long. Much less than
  // twofold, and reads from disk spend a sixth of their time on collections.
  setFlagsFromString('--heap-growing-percent=100');
  // A command passes through dozens of small functions, and V8's usual budget for inlining runs out part way. This
  // takes a fifth off the time in which `SET` runs, and a third off that of an update of a large collection.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=6000');
  setFlagsFromString('--max-inlined-bytecode-size-absolute=12000');

  let server: Server;
  let fileLog: Logger | undefined;
  try {
    const config = new Config(loadSettings(argv));
    const users = new Users(config);
    const log = createLog(config);
    if (config.values.logfile !== '') fileLog = log;
    // A table's function may leave a promise behind, which must not end the server.
    process.on('unhandledRejection', (error) => {
      log.error({ err: error }, 'A promise was rejected and nothing heard it');
    });
    process.on('uncaughtExceptionMonitor', (error) => {
      log.fatal({ err: error }, 'The process has crashed');
    });
    const http = config.values['admin-port'] === 0 ? null : await import('../admin/admin-server.js');
    const admin = await http?.AdminServer.start({ config, users }, log);
    const loading = setInterval(() => {
      log.info({ seconds: Math.round(process.uptime()) }, 'Still loading');
    }, LOADING_NOTE_MS).unref();
    server = await Server.start(config, log, users);
    clearInterval(loading);
    admin?.show(server);
  } catch (error) {
    fileLog?.fatal({ cause: causeOf(error) }, 'Could not start');
    process.stderr.write(`warmfront: ${causeOf(error)}\n`);
    return 1;
  }

  // Only once, so that a second signal ends the process at once. The journal makes that safe.
  for (const signal of ['SIGTERM', 'SIGINT'])
    process.once(signal, () => void server.shutDown({ checkpoint: true }));
  // The log has the outcome.
  process.on('SIGHUP', () => {
    server.certificates.reload();
    server.reloadTables().catch(() => undefined);
  });
  return (await server.stopped) ? 0 : 1;
}
