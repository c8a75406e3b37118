/*
 * A table's function that loops for ever blocks the main thread, where Node runs signal handlers and the server writes
 * its log. So a server with a tables module has a second thread, which sleeps but for four looks a second. It notices
 * when the main thread's heartbeat stops, reads from the `CallBoard` which function is to blame, and hears the stop
 * signals for itself. It ends the process as a kill would, which is safe: a write is acknowledged only once it is in the
 * journal.
 */
import { once } from 'node:events';
import type { Logger } from 'pino';
import type { Settings } from '../../config/settings.js';
import { CALL_BOARD } from '../../features/call-board.js';
import { startThread } from '../../features/threads.js';
import { causeOf } from '../../store/errors.js';
import {
  HEARTBEAT_MS,
  HEARTBEATS,
  IS_SERVING,
  SHUTDOWN_TIMEOUT_SECONDS,
  STATE_CELLS,
  type WatchdogData,
} from './shared.js';

export interface Watchdog {
  /** Says that the main thread now handles the stop signals. Until then, the first one ends the process. */
  noteServing(): void;
}

/** Call before any table's function. Resolves once the thread hears signals, or has failed, which is only logged. */
export async function startWatchdog(settings: Readonly<Settings>, log: Logger): Promise<Watchdog> {
  const state = new Int32Array(new SharedArrayBuffer(STATE_CELLS * Int32Array.BYTES_PER_ELEMENT));
  const beat = (): void => {
    Atomics.add(state, HEARTBEATS, 1);
    Atomics.store(state, SHUTDOWN_TIMEOUT_SECONDS, settings['shutdown-timeout']);
  };
  beat();
  setInterval(beat, HEARTBEAT_MS).unref();

  const workerData: WatchdogData = { state, board: CALL_BOARD.memory, logfile: settings.logfile };
  try {
    // The flags are for signals.ts. With no environment, the thread skips the preloads of `NODE_OPTIONS`.
    const execArgv = ['--expose-internals', '--no-warnings'];
    const thread = startThread('cli/watchdog/thread', { workerData, execArgv, env: {} });
    CALL_BOARD.onName = (name): void => {
      thread.postMessage(name);
    };
    await once(thread, 'message');
    thread.on('error', warn).unref();
  } catch (error) {
    warn(error);
  }
  return { noteServing: () => void Atomics.store(state, IS_SERVING, 1) };

  function warn(error: unknown): void {
    log.warn({ cause: causeOf(error) }, 'No watchdog runs, so only SIGKILL would end a function that loops');
  }
}
