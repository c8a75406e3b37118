import { type Engine, NOT_RESIDENT } from '../../storage/index.js';
import type { Call } from '../call.js';
import { execute, prepare } from './execution.js';
import { refreshInTransaction } from './feature-needs.js';

/**
 * Makes one attempt at a command inside a script, or inside a transaction that may be suspended. Unlike the commands of other
 * transactions, it may wait for records. Returns false if it must, and it has then changed nothing.
 */
export function runInner(call: Call, engine: Engine): boolean {
  const { session, command, claim, features } = call;
  // After one wait, the records in memory are pinned too. Otherwise a large command might never have them all at once.
  if (!claim.isEmpty) call.claim = claim.pinning();
  try {
    if (!prepare(call)) return false;
    if (call.usesFeatures && command.isWrite) refreshInTransaction(call);
    if (!execute(call, /* mayWait */ true)) return false;
  } catch (error) {
    if (error === NOT_RESIDENT) return false;
    call.reply.error(call.errors.report(error, command.fullName));
  } finally {
    call.claim = claim;
    if (features.isActive) features.resultCache.removeTemporaryValues();
  }
  session.progress.finishRequest();
  // What was fetched may be evicted again, so a script can read more than fits in memory.
  if (!claim.isEmpty && call.unfinished === null) {
    claim.release();
    engine.finishCommand();
  }
  return true;
}
