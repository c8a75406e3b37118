/*
 * Receives signals in a worker thread. Node delivers signals only to the main thread, although libuv can deliver them
 * to any thread's event loop. So this file uses a private Node binding, which is the same in Node 20 to 24. If the
 * binding changes, `listenForSignals` throws.
 */
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { STOP_SIGNALS, type StopSignal } from './shared.js';

/** How long to wait for one way of ending the process before trying the next. */
const ATTEMPT_MS = 100;

interface SignalHandle {
  onsignal: () => void;
  /** Returns 0, or an error number. */
  start(signal: number): number;
  stop(): void;
}

interface Internals {
  internalBinding(name: 'signal_wrap'): { Signal: new () => SignalHandle };
}

const require = createRequire(import.meta.url);
const handles: SignalHandle[] = [];

/** The main thread's own handlers still run. The calling thread needs the flag `--expose-internals`. */
export function listenForSignals(listener: (signal: StopSignal) => void): void {
  const { Signal } = (require('internal/test/binding') as Internals).internalBinding('signal_wrap');
  for (const signal of STOP_SIGNALS) {
    const handle = new Signal();
    handle.onsignal = (): void => {
      listener(signal);
    };
    if (handle.start(constants.signals[signal]) !== 0) throw new Error(`cannot listen for ${signal}`);
    handles.push(handle);
  }
}

/** Ends the process by this signal, or by SIGKILL if the main thread still has a handler for it. */
export function endProcess(signal: StopSignal): void {
  for (const handle of handles) handle.stop();
  process.kill(process.pid, signal);
  setTimeout(() => process.kill(process.pid, 'SIGKILL'), ATTEMPT_MS);
  setTimeout(exitMainThread, 2 * ATTEMPT_MS, signal);
}

/**
 * The last resort, for PID 1 in a container, which cannot kill itself. The inspector can interrupt running JavaScript,
 * and this use of it opens no port.
 */
function exitMainThread(signal: StopSignal): void {
  const { Session } = require('node:inspector') as typeof import('node:inspector');
  const session = new Session();
  session.connectToMainThread();
  session.post('Runtime.evaluate', { expression: `process.exit(${128 + constants.signals[signal]})` });
}
