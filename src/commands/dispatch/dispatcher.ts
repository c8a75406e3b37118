/*
 * Takes each request through these stages, and stops early if one refuses or delays it:
 *
 * 1. Resolve: look the command up in the command table.
 * 2. Check: arity, authentication, permissions and key sizes. Then wait while a script is suspended.
 * 3. Expand: if the command's keys must be computed, as for `FEATURE.GETPREFIX`, replace it with one that lists them.
 * 4. Wait during `CLIENT PAUSE`, and refuse a write that cannot be stored, as when the disk is full.
 * 5. Queue the command if a transaction is open. Otherwise the executor runs it, or in a proxy may forward it.
 * 6. Tell the observers, which count reads of hot keys and mirror commands to a second server, and the monitors.
 *
 * A request that has to wait is dispatched again from the first stage. A session's claim is the object that fetches
 * records (keys with their values) for its commands, and keeps them in memory until the commands have run.
 */
import { ReplyError, type Request } from '../../base/index.js';
import { LOADING } from '../../storage/index.js';
import { denialOf } from '../access/permission.js';
import type { Call, Runnable } from '../call.js';
import type { Command, CommandTable } from '../command-table.js';
import { Redirection } from '../errors.js';
import type { ExclusiveRunner } from '../execution/exclusive-runner.js';
import type { Executor } from '../execution/executor.js';
import { preview, redirect } from '../execution/preview.js';
import type { Host } from '../host.js';
import type { ErrorStage } from '../introspection/traffic-statistics.js';
import type { Session } from '../session/session.js';
import { checkKeySizes, checkRequest, unknownCommand } from './checks.js';
import type { CommandObserver } from './command-observer.js';
import { Outcome } from './outcome.js';
import { TableCleanup } from './table-cleanup.js';

interface DispatcherHost extends Pick<Host, 'store' | 'users' | 'role' | 'pause' | 'config' | 'replication'> {
  readonly exclusive: ExclusiveRunner;
  readonly commands: CommandTable<Runnable>;
}

export class Dispatcher {
  private readonly tableCleanup: TableCleanup;

  constructor(
    private readonly host: DispatcherHost,
    private readonly call: Call,
    private readonly executor: Executor,
    private readonly observers: readonly CommandObserver[],
  ) {
    this.tableCleanup = new TableCleanup(call.features, host.store.engine);
  }

  /**
   * Makes one attempt at a request. Two outcomes mean that the caller must dispatch the request again: `Fetching`, once
   * the claim has the records, and `Delayed`, once `retry` is called.
   */
  dispatch(session: Session<Runnable>, request: Request, retry: () => void): Outcome {
    const replyStart = session.reply.length;
    // `unlisted` has the commands that are missing from the command table but that a proxy can forward, such as `XADD`.
    const command = this.host.commands.resolve(request) ?? this.executor.unlisted.find(request);
    if (command === null && this.awaitsLookUp(session, request, retry)) return Outcome.Delayed;
    session.reply.limit = replyStart + this.call.settings['client-reply-limit'];
    let outcome: Outcome = Outcome.Replied;
    let isRefused = false;
    // Whether an error counts under `rejected_calls` or `failed_calls` in `INFO commandstats`.
    let stage: ErrorStage = 'rejected';
    try {
      if (command === null) throw unknownCommand(this.host, session, request);
      session.lastCommand = command.fullName;
      checkRequest(this.host, session, command, request);
      const { exclusive } = this.host;
      if (exclusive.isExclusive && exclusive.delays(session, command, retry)) return Outcome.Delayed;
      stage = 'failed';
      session.stopwatch.start(command, request);
      // A blocking command is shown once, at its first attempt.
      const isShown = this.call.monitors.isOn && session.blocked === null;
      outcome = this.admit(session, command, request, retry, command);
      if (isShown && (outcome < Outcome.Fetching || outcome === Outcome.Blocked))
        this.showToMonitors(session, command, request);
    } catch (error) {
      isRefused = true;
      this.reject(session, command, error, stage);
    }
    // Removes values that were stored for this attempt alone, such as a table's fallback for a missing key.
    this.tableCleanup.afterAttempt(session, outcome, isRefused);
    // The outcomes below `Fetching` mean that the request is over.
    if (outcome < Outcome.Fetching) session.finishCommand(command, replyStart);
    return outcome;
  }

  /**
   * For use while a request waits for its records. Returns a function to call with each later request of the pipeline,
   * in order. It starts to fetch that request's records, so that the waits overlap. It skips a request that has no keys
   * or that the user may not run.
   */
  prefetcher(session: Session<Runnable>): (request: Request) => void {
    const claim = session.claim.lookingAhead();
    // True from the first write on. No value is then computed early, since the write may change its inputs.
    let followsWrite = false;
    // The database that the session will have by then.
    let { database } = session;
    return (request) => {
      const command = this.host.commands.resolve(request);
      if (command === null || !command.accepts(request.count)) return;
      if (command.firstKey === 0 && !command.row.redirectsKeys) return;
      const { database: present } = session;
      try {
        session.database = database;
        checkKeySizes(command, request);
        const { user } = session;
        if (user.isRestricted && denialOf(user, { command, request }, this.call.keyspace.tables) !== null)
          return;
        followsWrite ||= command.isWrite;
        const call = this.call.begin(session, command, request, claim);
        if (command.row.redirectsKeys) database = databaseAfter(call);
        else this.executor.prefetch(call, followsWrite);
      } catch (error) {
        // The request will meet the same error when its turn comes, and its client will be told then.
        this.call.errors.logIfBug(error, command.fullName);
      } finally {
        session.database = present;
      }
    };
  }

  /**
   * Whether the session's command waits for another client: for data, for the end of `CLIENT PAUSE`, or for a lease,
   * which is one client's exclusive right to fill a missing key.
   */
  isBlocked({ id, claim, blocked }: Session): boolean {
    return blocked !== null || this.host.pause.has(id) || this.call.features.leases.isAwaitedBy(claim);
  }

  /**
   * For a request that was just delayed. Whether it is a blocking pop that waits for another client's script or pause.
   * If its client leaves meanwhile, it must take nothing.
   */
  isDelayedPop(session: Session, request: Request): boolean {
    const { commands, exclusive, pause } = this.host;
    if (session.transaction !== null || !(exclusive.isExclusive || pause.has(session.id))) return false;
    const command = commands.resolve(request);
    return command !== null && command.isWrite && command.row.timeout?.at(request) !== undefined;
  }

  /** Drops a session's transaction, its `WATCH`es, and any command that waits for data or for `CLIENT PAUSE` to end. */
  forget(session: Session): void {
    session.blocked?.abandon();
    this.host.pause.forget(session.id);
    this.call.watches.endTransaction(session);
  }

  /**
   * A proxy asks its backends about a command that it does not know. Returns true if it is asking, and then calls
   * `retry` once they have answered.
   */
  private awaitsLookUp(session: Session, request: Request, retry: () => void): boolean {
    const lookUp = session.needsAuth ? null : this.executor.unlisted.lookUp(request);
    void lookUp?.then(retry);
    return lookUp !== null;
  }

  /** Stages 3 to 6. `sent` is the command that the client sent, which differs from `command` after an expansion. */
  private admit(
    session: Session<Runnable>,
    command: Runnable,
    request: Request,
    retry: () => void,
    sent: Runnable,
  ): Outcome {
    const { call, executor, host } = this;
    const expanded = command.expand === null ? null : command.expand(call.begin(session, command, request));
    if (expanded !== null)
      return this.admit(session, host.commands.resolve(expanded) as Runnable, expanded, retry, command);

    const { transaction, reply } = session;
    // `runsTransaction` marks `EXEC`, which counts as a write if any queued command is one.
    const work = transaction !== null && command.runsTransaction ? transaction : command;
    const isWrite = command.runsScript ? call.mayWrite(command, request) : work.isWrite;
    if (call.keyspace.isReplica && this.isHeldOnReplica(command, session, retry)) return Outcome.Delayed;
    // In a proxy, even a read may move its keys between backends, and then `CLIENT PAUSE WRITE` must delay it too.
    if (
      host.pause.isOn &&
      !session.blocked?.ignoresPause &&
      session.type !== 'replica' &&
      !call.keyspace.obeysSource &&
      host.pause.holds(isWrite || executor.mayMoveKeys(command) || pausesWithWrites(command, session))
    ) {
      host.pause.add(session.id, retry);
      return Outcome.Delayed;
    }
    // A script is refused only if it does write.
    const refusal = isWrite && work.alwaysWrites ? executor.refusal(work.mayAddData) : null;
    if (refusal !== null) throw new ReplyError(refusal);

    const replyStart = reply.length;
    let outcome: Outcome = Outcome.Replied;
    if (transaction === null || command.skipsQueue) {
      call.begin(session, command, request);
      outcome =
        host.pause.isOn && !isWrite ? this.readDuringPause(retry) : executor.run(call, isWrite, retry);
    } else {
      transaction.queue(command, request, sent, isWrite, call.settings);
      // A queued command is timed when `EXEC` runs it.
      session.stopwatch.cancel();
      reply.simple('QUEUED');
    }

    if (outcome < Outcome.Fetching)
      for (const observer of this.observers) observer.accepted(command, request, session, replyStart, sent);
    return outcome;
  }

  /**
   * A replica redirects the clients that can follow that. It refuses commands on data while it loads a full copy, and
   * perhaps while its link is down. Returns true if the command must wait for the end of a failover.
   */
  private isHeldOnReplica(command: Runnable, session: Session, retry: () => void): boolean {
    const { unavailability, link, failover } = this.host.replication;
    this.call.features.saves.checkNothingSent(session.claim);
    if (session.followsRedirects && link !== null && needsPrimary(command, session)) {
      if (!failover.isUnderWay) throw new Redirection(link.state.primary);
      // The other server is still a replica, and would redirect the client back.
      this.host.pause.add(session.id, retry);
      return true;
    }
    // As in Redis, stale data does not stop `WATCH`, which shows none of it.
    if (command.row.watchesKeys === true && unavailability !== LOADING) return false;
    if (unavailability !== null && commandsOf(command, session).some(({ usesData }) => usesData))
      throw new ReplyError(unavailability);
    return false;
  }

  /** As in Redis, the data stays as it is during a pause, so a read does not remove a key that has expired. */
  private readDuringPause(retry: () => void): Outcome {
    const { call, executor } = this;
    const read = (): Outcome => executor.run(call, /* isWrite */ false, retry);
    // A proxy's records are only copies.
    return call.ownsKeys ? call.keyspace.keepingExpired(read) : read();
  }

  /** A queued command is not shown until `EXEC` runs it, nor a suspended one until it ends. */
  private showToMonitors(session: Session, command: Runnable, request: Request): void {
    const isQueued = session.transaction !== null && !command.skipsQueue;
    if (!isQueued && !this.host.exclusive.isSuspended(session))
      this.call.monitors.ran(session, command, request);
  }

  /**
   * Replies with the error. As in Redis, a refused `EXEC` discards the transaction, and any other refusal inside a
   * transaction makes its `EXEC` fail. `command` is null if the command is unknown.
   */
  private reject(session: Session, command: Runnable | null, error: unknown, stage: ErrorStage): void {
    const text = this.call.errors.report(error, command?.fullName ?? '', stage);
    // `unknownCommand` closes the connection of a client that sent HTTP, and that client gets no reply.
    if (session.isClosing) return;
    if (command?.runsTransaction) {
      this.forget(session);
      const abort = `EXECABORT Transaction discarded because of: ${text.replace(/^ERR /, '')}`;
      session.reply.error(error instanceof Redirection ? text : abort);
      return;
    }
    if (session.transaction !== null) session.transaction.isDoomed = true;
    session.reply.error(text);
  }
}

/** The commands that would run: those of the transaction for `EXEC`, and otherwise the command itself. */
function commandsOf(command: Command, { transaction }: Session): readonly Command[] {
  return command.runsTransaction ? (transaction?.commands ?? []) : [command];
}

function needsPrimary(command: Command, session: Session): boolean {
  return commandsOf(command, session).some(
    ({ alwaysWrites, isReadOnly }) => alwaysWrites || (isReadOnly && !session.readsFromReplicas),
  );
}

function pausesWithWrites(command: Runnable, session: Session): boolean {
  return commandsOf(command, session).some(({ row }) => row.pausesWithWrites);
}

/** The database that the session would have after a command such as `SELECT`. */
function databaseAfter(call: Call): number {
  return preview(call, () => {
    redirect(call);
    return call.session.database;
  });
}
