import type { Logger } from 'pino';
import { causeOf, Config, loadSettings, sourceOf } from '../base/index.js';
import { Service, type Serving } from '../server/index.js';
import { tuneMalloc } from './malloc-tuning.js';
import { tuneV8 } from './v8-tuning.js';
import { STOP_SIGNALS } from './watchdog/shared.js';
import { startWatchdog } from './watchdog/watchdog.js';

/** Runs one server in this process, until a stop signal or `SHUTDOWN`. Returns the exit code. */
export async function serve(argv: string[]): Promise<number> {
  tuneV8();
  tuneMalloc();
  let server: Serving;
  let tellWatchdogOfHandlers: (() => void) | undefined;
  try {
    const service = new Service(new Config(loadSettings(argv), sourceOf(argv)));
    logStrayErrors(service.log);
    const settings = service.config.values;
    // A tables module is the user's JavaScript, whose functions compute or load values. If one of them loops for ever,
    // it blocks this thread's signal handlers, so a watchdog thread is started that can still end the process.
    if (settings.tables !== '') tellWatchdogOfHandlers = await startWatchdog(settings, service.log);
    server = await service.start();
  } catch (error) {
    process.stderr.write(`warmfront: ${causeOf(error)}\n`);
    return 1;
  }

  const stop = (): void => {
    // With no handler left, a second signal ends the process at once. That is safe, because every acknowledged write is
    // in the journal (the write-ahead log).
    for (const signal of STOP_SIGNALS) process.off(signal, stop);
    server.requestStop();
  };
  for (const signal of STOP_SIGNALS) process.on(signal, stop);
  // Until it is told that these handlers exist, the watchdog ends the process at the first stop signal.
  tellWatchdogOfHandlers?.();
  process.on('SIGHUP', server.reload);
  return (await server.stopped) ? 0 : 1;
}

function logStrayErrors(log: Logger): void {
  // A table's function may leave a rejected promise unhandled, which must not end the server.
  process.on('unhandledRejection', (error) => {
    log.error({ err: error }, 'A promise was rejected and nothing heard it');
  });
  process.on('uncaughtExceptionMonitor', (error) => {
    log.fatal({ err: error }, 'The process has crashed');
  });
}
