/*
 * A table's function that loops for ever blocks the main thread, which is where Node runs signal handlers and the
 * server writes its log. So a server with a tables module runs a watchdog thread, which wakes four times a second.
 *
 * The watchdog notices when the main thread's heartbeat stops, and reads from the `ActiveCalls` which function is to
 * blame. It also receives the stop signals itself, and can end the process as abruptly as a kill would. That is safe,
 * because a write is acknowledged only once it is in the journal.
 */
import { once } from 'node:events';
import type { Logger } from 'pino';
import { causeOf, type Settings } from '../../base/index.js';
import { ACTIVE_CALLS } from '../../tables/active-calls.js';
import { startThread } from '../../tables/index.js';
import { Cell, HEARTBEAT_MS, type WatchdogData } from './shared.js';

/**
 * Call this before any table's function runs. Resolves once the thread is listening for signals. If the thread fails to
 * start, that is only logged.
 *
 * Call the returned function once the main thread handles stop signals. Until then, the first one ends the process.
 */
export async function startWatchdog(settings: Readonly<Settings>, log: Logger): Promise<() => void> {
  const stateBytes = Object.keys(Cell).length * Int32Array.BYTES_PER_ELEMENT;
  const state = new Int32Array(new SharedArrayBuffer(stateBytes));
  const beat = (): void => {
    Atomics.add(state, Cell.Heartbeats, 1);
    Atomics.store(state, Cell.ShutdownTimeoutSeconds, settings['shutdown-timeout']);
  };
  beat();
  setInterval(beat, HEARTBEAT_MS).unref();

  const workerData: WatchdogData = { state, calls: ACTIVE_CALLS.memory, logfile: settings.logfile };
  try {
    // signals.ts needs these flags. The empty environment makes the thread skip any preloads in `NODE_OPTIONS`.
    const execArgv = ['--expose-internals', '--no-warnings'];
    const thread = startThread('cli/watchdog/thread', { workerData, execArgv, env: {} });
    ACTIVE_CALLS.onName = (name): void => {
      thread.postMessage(name);
    };
    await once(thread, 'message');
    thread.on('error', warn).unref();
  } catch (error) {
    warn(error);
  }
  return () => void Atomics.store(state, Cell.IsServing, 1);

  function warn(error: unknown): void {
    log.warn({ cause: causeOf(error) }, 'No watchdog runs, so only SIGKILL would end a function that loops');
  }
}
