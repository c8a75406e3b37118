/* The watchdog's own thread. watchdog.ts says what it is for. */
import { appendFileSync, writeSync } from 'node:fs';
import { type MessagePort, parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { CallBoard, type FunctionName } from '../../features/call-board.js';
import {
  HEARTBEAT_MS,
  HEARTBEATS,
  IS_SERVING,
  SHUTDOWN_TIMEOUT_SECONDS,
  type StopSignal,
  type WatchdogData,
} from './shared.js';
import { endProcess, listenForSignals } from './signals.js';

const WARN_AFTER_MS = 5000;
/** With a shorter `shutdown-timeout`, a function that is merely slow would cost the stop its checkpoint. */
const MIN_STOP_WAIT_MS = 1000;
const MAX_NAMED_FUNCTIONS = 20;
const STANDARD_OUTPUT = 1;

const { state, board: memory, logfile } = workerData as WatchdogData;
const port = parentPort as MessagePort;
const board = new CallBoard(memory);

let heartbeats = 0;
/** Counted in looks and not by the clock, so that a suspended process is not taken for a blocked one. */
let blockedMs = 0;
let hasWarned = false;
let stopSignal: StopSignal | null = null;
let blockedSinceSignalMs = 0;

const looks = setInterval(look, HEARTBEAT_MS);
listenForSignals((signal) => {
  if (stopSignal !== null || Atomics.load(state, IS_SERVING) === 0) end(signal, 'Ending at once on a signal');
  stopSignal = signal;
});
port.postMessage('ready');

function look(): void {
  const latest = Atomics.load(state, HEARTBEATS);
  if (latest !== heartbeats) {
    heartbeats = latest;
    blockedMs = blockedSinceSignalMs = 0;
    hasWarned = false;
    return;
  }
  blockedMs += HEARTBEAT_MS;
  if (stopSignal !== null) blockedSinceSignalMs += HEARTBEAT_MS;
  // The server's own long work ends by itself.
  const suspects = findSuspects();
  if (suspects === null) return;

  const stopWaitMs = Math.max(Atomics.load(state, SHUTDOWN_TIMEOUT_SECONDS) * 1000, MIN_STOP_WAIT_MS);
  if (stopSignal !== null && blockedSinceSignalMs >= stopWaitMs) {
    end(stopSignal, 'Ending at once, as the stop has been blocked for shutdown-timeout');
  } else if (blockedMs >= WARN_AFTER_MS && !hasWarned) {
    hasWarned = true;
    log({ ...suspects, ms: blockedMs }, "The server is blocked while a table's function runs");
  }
}

/** The function that is on the main thread's stack, or else those that may have resumed from an `await`. */
function findSuspects(): FunctionName | { awaited: FunctionName[] } | null {
  for (let name = receiveMessageOnPort(port); name !== undefined; name = receiveMessageOnPort(port))
    board.names.push(name.message as FunctionName);
  const { running, awaited } = board;
  return running ?? (awaited.length === 0 ? null : { awaited: awaited.slice(0, MAX_NAMED_FUNCTIONS) });
}

function end(signal: StopSignal, message: string): void {
  clearInterval(looks);
  log({ ...findSuspects(), signal }, message);
  endProcess(signal);
}

/** Writes a line in the format of the server's log, which belongs to the main thread. */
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
