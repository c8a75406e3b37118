import type { Engine } from '../../storage/index.js';
import type { Call, Runnable } from '../call.js';
import type { Transaction } from '../session/transaction.js';
import { runInner } from './inner-command.js';
import type { Unfinished } from './unfinished.js';

/**
 * Runs a transaction that contains a script. The script may be suspended, and may change which records the later
 * commands need. So any of the commands may have to wait, as exclusive-runner.ts describes.
 */
export function runScriptedTransaction(call: Call, transaction: Transaction<Runnable>, engine: Engine): void {
  const steps = runQueued(call, transaction, engine);
  const rest: Unfinished = { advance: () => steps.next().done === true };
  if (!rest.advance()) call.unfinished = rest;
}

/** Yields whenever it must wait. Other commands may use the `Call` meanwhile. */
function* runQueued(call: Call, transaction: Transaction<Runnable>, engine: Engine): Generator<void, void> {
  const { session } = call;
  for (const [command, request, position] of transaction.entries()) {
    const startedAt = call.clock.monotonicMs();
    while (!runInner(call.turnTo(command, request, position), engine)) yield;
    const script = call.takeUnfinished();
    if (script !== null) {
      do {
        yield;
        call.turnTo(command, request, position);
      } while (!script.advance());
    }
    session.stopwatch.lap(command, request, startedAt);
    if (call.monitors.isOn) call.monitors.ran(session, command, request);
  }
}
