import type { Engine } from '../../storage/index.js';
import type { Call, Runnable } from '../call.js';
import type { CommandObserver } from '../dispatch/command-observer.js';
import type { Transaction } from '../session/transaction.js';
import { runInner } from './inner-command.js';
import type { Unfinished } from './unfinished.js';

/**
 * Runs a transaction that contains a script or a `MIGRATE`. Either may be suspended, and may change which records the
 * later commands need. So any of the commands may have to wait, as exclusive-runner.ts describes.
 *
 * What such a transaction writes is not known in advance. So the shadow is told of each command once that has run.
 */
export function runSuspendableTransaction(
  call: Call,
  transaction: Transaction<Runnable>,
  engine: Engine,
  shadow: CommandObserver,
): void {
  const steps = runQueued(call, transaction, engine, shadow);
  const rest: Unfinished = { advance: () => steps.next().done === true };
  if (!rest.advance()) call.unfinished = rest;
}

/** Yields whenever it must wait. Other commands may use the `Call` meanwhile. */
function* runQueued(
  call: Call,
  transaction: Transaction<Runnable>,
  engine: Engine,
  shadow: CommandObserver,
): Generator<void, void> {
  const { session } = call;
  for (const [command, request, position] of transaction.entries()) {
    const startedAt = call.clock.monotonicMs();
    let replyStart = session.reply.length;
    while (!runInner(call.turnTo(command, request, position), engine)) {
      yield;
      // The replies so far were set aside during the wait.
      replyStart = session.reply.length;
    }
    shadow.accepted(command, request, session, replyStart, command);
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
