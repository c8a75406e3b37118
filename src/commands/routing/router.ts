/*
 * How a proxy runs a command. Each key has one owner among the pool's backends. A command with keys takes the first of
 * these ways that applies:
 *
 * 1. It is answered here if no backend could answer it, as for a value that a table's function computes.
 * 2. It is answered from the near cache, which holds the proxy's own copies of records.
 * 3. It is forwarded. A read of a very hot key may go to a copy on another backend instead of the owner, and with
 *    `backend-reads replicas` most reads may go to one of the owner's replicas.
 *
 * An outcome of `Fetching` or `Delayed` means that the request has not run, and will be dispatched again.
 */
import { Lookup, type Pool } from '../../proxy/index.js';
import { ReadError } from '../../storage/index.js';
import type { Call, Runnable } from '../call.js';
import { Outcome } from '../dispatch/outcome.js';
import { execute, prepare } from '../execution/execution.js';
import type { Executor } from '../execution/executor.js';
import type { Host } from '../host.js';
import type { ChannelKind } from '../messaging/subscriptions.js';
import type { UnlistedCommands } from '../role.js';
import type { Session } from '../session/session.js';
import { checkDeclaredTables, isAnsweredHere } from './declared.js';
import { ForwardedWait } from './forwarded-wait.js';
import { forward } from './forwarding.js';
import { forWrite, InFlightCommand } from './in-flight-command.js';
import { forwardMessage } from './messaging.js';
import { beginWrites, checkOneShard, keyIndexesOf, moveTagsOf, mustAwaitReplies, noteSent } from './plan.js';
import { PoolWriteWait } from './pool-write-wait.js';
import { followsScript } from './replica-use.js';
import type { Answer } from './route.js';
import { execInPool } from './transactions.js';

/**
 * How often a command may wait for a copy: once for the local disk, and once for the key's backend. After that the
 * command is forwarded, as happens when a key changes faster than it can be fetched.
 */
const MAX_WAITS = 2;

/** The executor of a proxy. Each command's `route` (see route.ts) says which of the ways above it may take. */
export class Router implements Executor {
  constructor(
    private readonly pool: Pool,
    readonly unlisted: UnlistedCommands<Runnable>,
    private readonly host: Host,
  ) {
    host.users.changed.always(() => {
      for (const { blocked } of host.sessions) if (blocked instanceof ForwardedWait) blocked.recheck();
    });
  }

  /**
   * While the ring changes, `WATCH`, `EXEC` and some reads move their keys. A proxy that still has the old ring would
   * not find those keys.
   */
  mayMoveKeys({ hasKeys, runsTransaction }: Runnable): boolean {
    return this.pool.topology.isChanging && (hasKeys || runsTransaction);
  }

  /** Never refuses a command. The local disk holds only copies, so its failure does not matter here. */
  refusal(): null {
    return null;
  }

  run(call: Call, isWrite: boolean, retry: () => void): Outcome {
    const { session, command } = call;
    const { gate } = this.pool;
    if (command.route.publishes !== null) return this.publish(call, command.route.publishes, retry);
    const transaction =
      command.runsTransaction && !session.transaction?.isDoomed ? session.transaction : null;
    if (transaction === null && (!command.hasKeys || command.route.run !== null))
      return this.runAlone(call, retry);
    // The gate is closed while a change of the ring or a flush needs the pool to itself.
    if (gate.isClosed) {
      gate.opened.once(retry);
      return Outcome.Delayed;
    }
    if (transaction !== null) {
      const wait = execInPool(call, transaction, this.pool, this.host.shadow);
      if (wait === null) return Outcome.Replied;
      return wait === 'replies' ? awaitReplies(session, retry) : delayUntil(wait, retry);
    }

    let outcome: Outcome = Outcome.Replied;
    try {
      return (outcome = this.runOnKeys(call, retry));
    } catch (error) {
      throw isWrite ? forWrite(error) : error;
    } finally {
      if (outcome === Outcome.Replied) session.routing.waits = 0;
    }
  }

  prefetch(call: Call, followsWrite: boolean): void {
    const indexes = keyIndexesOf(call);
    // A write earlier in the pipeline may change the inputs of tables' functions, so do not run those functions yet.
    call.usesFeatures = !followsWrite;
    if (isAnsweredHere(call, indexes)) prepare(call);
    else if (this.mayUseCopies(call, indexes)) this.requireCopies(call, indexes);
  }

  private runOnKeys(call: Call, retry: () => void): Outcome {
    const { pool } = this;
    const { session, command } = call;
    const indexes = keyIndexesOf(call);
    if (indexes.length === 0) {
      // The command's count of keys is invalid, and the handler gives the right error.
      execute(call);
      return Outcome.Replied;
    }
    if (command.mayBlock && command.row.timeout?.at(call.request) !== undefined)
      return this.block(call, indexes, retry);
    if (mustAwaitReplies(call, indexes, pool)) return awaitReplies(session, retry);
    if (command.runsScript && pool.topology.isChanging) {
      const move = moveTagsOf(
        indexes.map((index) => call.request.argument(index)),
        pool,
      );
      if (move !== null) return delayUntil(move, retry);
    }
    if (command.route.write !== null) return this.writeInSteps(call, indexes, command.route.write(call));
    if (isAnsweredHere(call, indexes)) return this.runHere(call, indexes, retry);
    const writesOrigin = checkDeclaredTables(call, indexes);
    // The table has a function, so the proxy first does what a server would, such as saving the write to the table's
    // origin (the database behind it). The proxy's cached result for the key is then out of date.
    if (writesOrigin) {
      if (!prepareHere(call)) return Outcome.Fetching;
      for (const index of indexes) call.features.resultCache.dropResult(call.key(index));
    }

    const mayUseCopies = this.mayUseCopies(call, indexes);
    const lookup =
      mayUseCopies || command.route.describesCopy ? this.requireCopies(call, indexes) : Lookup.Miss;
    if (lookup === Lookup.Waiting && session.routing.waits++ < MAX_WAITS) return Outcome.Fetching;
    if (command.route.copy !== null) for (const index of indexes) pool.hotKeys.count(call.key(index));
    if (lookup === Lookup.Ready && mayUseCopies) execute(call);
    else forward(call, indexes, pool, mayUseCopies);
    return Outcome.Replied;
  }

  private publish(call: Call, kind: ChannelKind, retry: () => void): Outcome {
    const { session } = call;
    const { gate, relay } = this.pool;
    // While owners change, wait until the subscriptions have followed. Otherwise nobody might hear the message.
    if (gate.isClosed || relay.isSettling) {
      (gate.isClosed ? gate.opened : relay.settled).once(retry);
      return Outcome.Delayed;
    }
    // A message often tells of a write just before it, which may be on its way to another backend.
    const followsOthers = session.pendingReplies.awaitedCount > session.routing.messagesInFlight;
    if (followsOthers || mustAwaitReplies(call, [], this.pool)) return awaitReplies(session, retry);
    forwardMessage(call, this.pool, kind);
    return Outcome.Replied;
  }

  /** Sends a blocking command, for the first time or after an interruption. */
  private block(call: Call, indexes: readonly number[], retry: () => void): Outcome {
    const { session } = call;
    // The command has a link of its own, on which it could overtake the client's earlier requests.
    if (session.pendingReplies.isAwaited) return awaitReplies(session, retry);
    checkDeclaredTables(call, indexes);
    checkOneShard(
      this.pool.topology,
      indexes.map((index) => call.request.argument(index)),
    );
    const { blocked } = session;
    const wait =
      blocked instanceof ForwardedWait ? blocked : new ForwardedWait(call, indexes, this.pool, this.host);
    session.blocked = wait;
    wait.send(call);
    return Outcome.Blocked;
  }

  /** Starts a write that takes several round trips, such as adding an event to a window table. */
  private writeInSteps(call: Call, indexes: readonly number[], work: () => Promise<Answer>): Outcome {
    const { routing, progress } = call.session;
    for (const index of indexes) routing.noteMultiStep(call.key(index).hash, true);
    const inFlight = new InFlightCommand(call, this.pool, beginWrites(call, indexes, this.pool));
    // The pipeline's lookahead may have read the key during the write, so its results are discarded afterwards.
    void inFlight.follow(
      work().finally(() => {
        progress.noteWrite();
      }),
    );
    noteSent(call, indexes);
    return Outcome.Replied;
  }

  /** Runs the command's own handler in the proxy, once tables' functions have made the values that it reads. */
  private runHere(call: Call, indexes: readonly number[], retry: () => void): Outcome {
    const { session } = call;
    // The command's inputs are read on a different link from the connection's writes, so those must finish first.
    if (session.pendingReplies.isAwaited) return awaitReplies(session, retry);
    const catchUp = session.routing.scriptWrites?.catchUp() ?? null;
    if (catchUp !== null) {
      // The pipeline's lookahead may read an outdated copy meanwhile, so its results are discarded afterwards.
      return delayUntil(catchUp, () => {
        session.progress.noteWrite();
        retry();
      });
    }
    try {
      if (!prepareHere(call)) return Outcome.Fetching;
      execute(call);
    } finally {
      call.features.resultCache.removeTemporaryValues();
    }
    // No backend will report changes to a value that the proxy computed, so a tracking client must not cache it.
    if (session.tracking !== null) for (const index of indexes) call.tracking.changed(call.argument(index));
    return Outcome.Replied;
  }

  /** A client that watches or tracks keys relies on the owner to tell it of changes since its read. */
  private mayUseCopies(call: Call, indexes: readonly number[]): boolean {
    const { routing, tracking } = call.session;
    const { copy, needsOwner } = call.command.route;
    if (copy === null || routing.watch !== null || tracking !== null || needsOwner?.(call)) return false;
    return routing.scriptWrites === null || !followsScript(call, indexes);
  }

  /** Looks for all the command's keys in the near cache, and starts any fetches. `Miss` means to forward it. */
  private requireCopies(call: Call, indexes: readonly number[]): Lookup {
    const { nearCache } = this.pool;
    const { copy } = call.command.route;
    if (!nearCache.isOn || copy === 'hot') return Lookup.Miss;
    const shape = copy === 'existing' ? null : copy;
    let lookup: Lookup = Lookup.Ready;
    try {
      for (const index of indexes) {
        const found = nearCache.require(call.claim, call.session.routing, call.key(index), shape);
        if (found === Lookup.Miss) return found;
        if (found === Lookup.Waiting) lookup = found;
      }
    } catch (error) {
      if (error instanceof ReadError) return Lookup.Miss;
      throw error;
    }
    return lookup;
  }

  /**
   * Runs a command that has no keys or covers the whole pool. It sees the effects of the connection's earlier commands,
   * and the later commands see its effects.
   */
  private runAlone(call: Call, retry: () => void): Outcome {
    const { session, command } = call;
    const { run, before, awaitsCopies, isImmediate } = command.route;
    if (session.pendingReplies.isAwaited && !isImmediate) return awaitReplies(session, retry);
    if (awaitsCopies !== null) {
      session.blocked = new PoolWriteWait(call, awaitsCopies(call), this.pool);
      return Outcome.Blocked;
    }
    if (run === null && before === null) {
      execute(call);
      return Outcome.Replied;
    }
    if (command.isWrite) {
      session.progress.noteWrite();
      for (const backend of this.pool.topology.backends) session.routing.written.add(backend);
    }
    if (run !== null) call.traffic.commands++;
    const work = run === null ? this.runWithBeforeHook(call) : run(call, this.pool, this.host);
    session.blockedUntil = new InFlightCommand(call, this.pool, null).follow(work);
    return Outcome.Replied;
  }

  /** Awaits the route's `before`, and returns an answer that runs the ordinary handler. */
  private async runWithBeforeHook(call: Call): Promise<Answer> {
    const { session, command } = call;
    const request = call.request.copy();
    await command.route.before?.(call, this.pool, this.host);
    return () => {
      execute(call.begin(session, command, request));
    };
  }
}

/** Prepares the command as a server would, with the rules and functions of declared tables. */
function prepareHere(call: Call): boolean {
  call.usesFeatures = true;
  return prepare(call);
}

/** Delays the request, and with it the client's later requests. */
function delayUntil(event: Promise<unknown>, retry: () => void): Outcome {
  void event.then(retry);
  return Outcome.Delayed;
}

/** Delays the request until the backends have answered all of the client's earlier requests. */
function awaitReplies({ pendingReplies }: Session, retry: () => void): Outcome {
  pendingReplies.filled.once(retry);
  return Outcome.Delayed;
}
