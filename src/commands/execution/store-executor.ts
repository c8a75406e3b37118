import { PAST_SOFT_LIMIT } from '../../base/index.js';
import type { Store } from '../../storage/index.js';
import type { BlockedClients } from '../blocking/blocked-clients.js';
import type { Call } from '../call.js';
import { Outcome } from '../dispatch/outcome.js';
import { SMALL_BUFFER_BYTES } from '../session/client-connection.js';
import type { ExclusiveRunner } from './exclusive-runner.js';
import { execute, prepare } from './execution.js';
import type { Executor } from './executor.js';
import { mayNeedParts, requireParts } from './part-needs.js';
import { PendingPops } from './pending-pops.js';

const none = (): null => null;
/** Only a proxy can run commands that are missing from the command table. */
export const NO_UNLISTED_COMMANDS = { find: none, lookUp: none, errorFor: none };

/**
 * The executor of a server that stores its own keys. It runs a command if all its records are resident (in memory).
 * Otherwise the session's claim, which fetches records and pins them in memory, starts the disk reads, and the request
 * is dispatched again when they are done.
 */
export class StoreExecutor implements Executor {
  readonly unlisted = NO_UNLISTED_COMMANDS;
  /**
   * What earlier pops of the pipeline will remove, so that each prefetched pop asks for the members after those. It is
   * reset when a request has to wait, and then shared by the prefetches for the requests behind that one.
   */
  private readonly pendingPops = new PendingPops();

  constructor(
    private readonly store: Store,
    private readonly blockedClients: BlockedClients,
    private readonly exclusive: ExclusiveRunner,
  ) {}

  mayMoveKeys(): boolean {
    return false;
  }

  refusal(mayAddData: boolean): string | null {
    return this.store.refusal(mayAddData);
  }

  run(call: Call, isWrite: boolean, retry: () => void): Outcome {
    const { blockedClients } = this;
    if (blockedClients.hasReadyKeys && blockedClients.holds(call, retry)) return Outcome.Delayed;
    return call.command.mayBlock
      ? this.runOrBlock(call, isWrite, retry)
      : this.runIfRoom(call, isWrite, retry);
  }

  prefetch(call: Call, followsWrite: boolean): void {
    // The write may change the inputs of tables' functions, so compute and load nothing yet.
    if (followsWrite) call.usesFeatures = false;
    requireAll(call, this.pendingPops);
  }

  /** Separate from `run`, where the closure would make V8 allocate a context for every command. */
  private runOrBlock(call: Call, isWrite: boolean, retry: () => void): Outcome {
    return this.blockedClients.attempt(call, () => this.runIfRoom(call, isWrite, retry));
  }

  private runIfRoom(call: Call, isWrite: boolean, retry: () => void): Outcome {
    if (isWrite && this.store.delaysWrite(retry)) return Outcome.Delayed;
    if (!isWrite && call.session.connection.roomBytes !== Infinity && call.command.readsKeys)
      return this.runIfItFits(call, retry);
    return this.runNow(call, isWrite);
  }

  private runNow(call: Call, isWrite: boolean): Outcome {
    const isPrepared = prepare(call);
    if (isPrepared && maySuspend(call)) return this.exclusive.run(call);
    if (!isPrepared || !execute(call)) {
      pinResident(call, this.pendingPops.begin(call.session.randomSeed));
      return Outcome.Fetching;
    }
    if (!isWrite) return Outcome.Replied;
    // Drop values that were stored for this command alone, such as a table's fallback. Then let eviction run.
    call.features.resultCache.removeTemporaryValues();
    this.store.engine.finishCommand();
    return Outcome.Wrote;
  }

  /**
   * Runs a read if its reply fits in the room that `maxmemory-clients` leaves. A reply's size is known only as it is
   * written. A read changes nothing, so it can stop when the room runs out and run again later.
   */
  private runIfItFits(call: Call, retry: () => void): Outcome {
    const { reply, session } = call;
    const isWrite = false;
    const roomBytes = Math.max(session.connection.roomBytes, SMALL_BUFFER_BYTES);
    reply.softLimit = reply.length + roomBytes;
    try {
      return this.runNow(call, isWrite);
    } catch (error) {
      if (error !== PAST_SOFT_LIMIT) throw error;
      // Unpin the records. Keeping them would use up the memory that the wait is meant to save.
      session.claim.release();
      this.store.engine.finishCommand();
      // Waiting for twice the room keeps the failed attempts few.
      session.connection.awaitMemory(2 * roomBytes, retry);
      return Outcome.Delayed;
    } finally {
      reply.softLimit = Infinity;
    }
  }
}

function maySuspend({ command, session }: Call): boolean {
  return command.runsScript || (command.runsTransaction && session.transaction?.maySuspend === true);
}

/**
 * Asks for the command's records. Once they are resident, also asks for the parts (the small records into which a large
 * collection is split) that a dry run of the command touches.
 */
function requireAll(call: Call, pendingPops: PendingPops): void {
  if (prepare(call) && call.command.usesParts && mayNeedParts(call)) {
    const { command, request, position } = call;
    requireParts(call, pendingPops, (dryRun) => {
      dryRun(command, request, position);
    });
  }
}

/**
 * Keeps the records that are already in memory from being evicted while the rest are fetched. Otherwise a large command
 * might never have all its records at once.
 */
function pinResident(call: Call, pendingPops: PendingPops): void {
  const { session, command, request } = call;
  const mayNeedMore = command.needs !== null || command.usesParts || call.usesFeatures;
  if (!mayNeedMore && command.lastKeyOf(request) === command.firstKey) return;
  requireAll(call.begin(session, command, request, session.claim.pinning()), pendingPops);
}
