/*
 * The watchdog thread. A user's table function that loops for ever blocks the main thread, which can then neither log
 * nor handle signals. This thread notices that the main thread's heartbeat counter has stopped, and logs which function
 * is to blame. If the block also holds up a stop signal for `shutdown-timeout`, this thread ends the process.
 */
import { appendFileSync, writeSync } from 'node:fs';
import { type MessagePort, parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { ActiveCalls, type FunctionName } from '../../tables/active-calls.js';
import { Cell, HEARTBEAT_MS, type StopSignal, type WatchdogData } from './shared.js';
import { endProcess, listenForSignals } from './signals.js';

const WARN_AFTER_MS = 5000;
/**
 * The least wait after a stop signal, whatever `shutdown-timeout` says. With less, a function that is merely slow would
 * make the server exit without its final checkpoint.
 */
const MIN_STOP_WAIT_MS = 1000;
const MAX_NAMED_FUNCTIONS = 20;
const STANDARD_OUTPUT = 1;

const { state, calls: memory, logfile } = workerData as WatchdogData;
const port = parentPort as MessagePort;
const calls = new ActiveCalls(memory);

let heartbeats = 0;
/** Counted in timer ticks rather than by the clock, so that a suspended process is not mistaken for a blocked one. */
let blockedMs = 0;
let hasWarned = false;
let stopSignal: StopSignal | null = null;
let blockedSinceSignalMs = 0;

const timer = setInterval(checkHeartbeat, HEARTBEAT_MS);
listenForSignals((signal) => {
  // A second signal, or one that comes before the server can stop gracefully, ends the process at once.
  if (stopSignal !== null || Atomics.load(state, Cell.IsServing) === 0)
    end(signal, 'Ending at once on a signal');
  stopSignal = signal;
});
port.postMessage('ready');

function checkHeartbeat(): void {
  const latest = Atomics.load(state, Cell.Heartbeats);
  if (latest !== heartbeats) {
    heartbeats = latest;
    blockedMs = blockedSinceSignalMs = 0;
    hasWarned = false;
    return;
  }
  blockedMs += HEARTBEAT_MS;
  if (stopSignal !== null) blockedSinceSignalMs += HEARTBEAT_MS;
  // If no table's function is involved, the server is busy with its own work, which will end by itself.
  const suspects = findSuspects();
  if (suspects === null) return;

  const stopWaitMs = Math.max(Atomics.load(state, Cell.ShutdownTimeoutSeconds) * 1000, MIN_STOP_WAIT_MS);
  if (stopSignal !== null && blockedSinceSignalMs >= stopWaitMs) {
    end(stopSignal, 'Ending at once, as the stop has been blocked for shutdown-timeout');
  } else if (blockedMs >= WARN_AFTER_MS && !hasWarned) {
    hasWarned = true;
    log({ ...suspects, ms: blockedMs }, "The server is blocked while a table's function runs");
  }
}

/**
 * Returns the function that is running on the main thread. Failing that, returns the functions with a call still being
 * awaited, since one of them may have resumed. Null if there are none.
 */
function findSuspects(): FunctionName | { awaited: FunctionName[] } | null {
  for (let name = receiveMessageOnPort(port); name !== undefined; name = receiveMessageOnPort(port))
    calls.names.push(name.message as FunctionName);
  const { running, awaited } = calls;
  return running ?? (awaited.length === 0 ? null : { awaited: awaited.slice(0, MAX_NAMED_FUNCTIONS) });
}

function end(signal: StopSignal, message: string): void {
  clearInterval(timer);
  log({ ...findSuspects(), signal }, message);
  endProcess(signal);
}

/** Writes a line in the server's log format. The logger itself belongs to the main thread, and cannot be used here. */
function log(facts: object, msg: string): void {
  const entry = { level: 'warn', time: new Date().toISOString(), pid: process.pid, ...facts, msg };
  const line = `${JSON.stringify(entry)}\n`;
  try {
    if (logfile === '') writeSync(STANDARD_OUTPUT, line);
    else appendFileSync(logfile, line);
  } catch {
    // A log that cannot be written must not keep the process alive.
  }
}
