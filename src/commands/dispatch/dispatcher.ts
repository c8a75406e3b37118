/*
 * Takes each request through these stages, and stops early if one refuses or delays it:
 *
 * 1. Resolve: look the command up in the command table.
 * 2. Check: arity, authentication, permissions and key sizes.
 * 3. Expand: replace a command whose keys must be computed with one that names them.
 * 4. Hold: wait during `CLIENT PAUSE`, and refuse a write that cannot be stored.
 * 5. Queue the command if a transaction is open. Otherwise the executor runs or forwards it.
 * 6. Tell the observers.
 *
 * A request that has to wait is dispatched again from the first stage.
 */
import { ReplyError, type Request } from '../../base/index.js';
import { denialOf } from '../access/permission.js';
import type { Call, Runnable } from '../call.js';
import type { CommandTable } from '../command-table.js';
import type { Executor } from '../execution/executor.js';
import type { Host } from '../host.js';
import type { ErrorStage } from '../introspection/traffic-statistics.js';
import type { Session } from '../session/session.js';
import { checkKeySizes, checkRequest, unknownCommand } from './checks.js';
import type { CommandObserver } from './command-observer.js';
import { Outcome } from './outcome.js';
import { TableCleanup } from './table-cleanup.js';

interface DispatcherHost extends Pick<Host, 'store' | 'users' | 'role' | 'pause'> {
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

  dispatch(session: Session<Runnable>, request: Request, retry: () => void): Outcome {
    const replyStart = session.reply.length;
    const command = this.host.commands.resolve(request) ?? this.executor.unlisted.find(request);
    if (command === null && this.awaitsLookUp(session, request, retry)) return Outcome.Delayed;
    session.reply.limit = replyStart + this.call.settings['client-reply-limit'];
    let outcome: Outcome = Outcome.Replied;
    let isRefused = false;
    let stage: ErrorStage = 'rejected';
    try {
      if (command === null) throw unknownCommand(this.host, session, request);
      session.lastCommand = command.fullName;
      checkRequest(this.host, session, command, request);
      stage = 'failed';
      session.stopwatch.start(command, request);
      outcome = this.admit(session, command, request, retry, command);
    } catch (error) {
      isRefused = true;
      this.reject(session, command, error, stage);
    }
    this.tableCleanup.afterAttempt(session, outcome, isRefused);
    if (outcome < Outcome.Fetching) session.finishCommand(command, replyStart);
    return outcome;
  }

  /** Returns a function that starts to fetch the records of each later request of the session's pipeline, in turn. */
  prefetcher(session: Session<Runnable>): (request: Request) => void {
    const claim = session.claim.lookingAhead();
    let followsWrite = false;
    return (request) => {
      const command = this.host.commands.resolve(request);
      if (command === null || command.firstKey === 0 || !command.accepts(request.count)) return;
      try {
        checkKeySizes(command, request);
        const { user } = session;
        if (user.isRestricted && denialOf(user, { command, request }, this.call.keyspace.tables) !== null)
          return;
        followsWrite ||= command.isWrite;
        this.executor.prefetch(this.call.begin(session, command, request, claim), followsWrite);
      } catch (error) {
        // The request will meet the same error when its turn comes, and its client will be told then.
        this.call.errors.logIfBug(error, command.fullName);
      }
    };
  }

  /** Whether the session's command waits for another client: for a lease, or for the end of `CLIENT PAUSE`. */
  isBlocked({ id, claim }: Session): boolean {
    return this.host.pause.has(id) || this.call.features.leases.isAwaitedBy(claim);
  }

  /** Drops a session's transaction, its watches and its paused command. */
  forget(session: Session): void {
    this.host.pause.forget(session.id);
    this.call.watches.endTransaction(session);
  }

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
    const { isWrite, mayAddData } = transaction !== null && command.runsTransaction ? transaction : command;
    if (host.pause.isOn && host.pause.holds(isWrite || executor.mayMoveKeys(command))) {
      host.pause.add(session.id, retry);
      return Outcome.Delayed;
    }
    const refusal = isWrite ? executor.refusal(mayAddData) : null;
    if (refusal !== null) throw new ReplyError(refusal);

    const replyStart = reply.length;
    let outcome: Outcome = Outcome.Replied;
    if (transaction === null || command.skipsQueue) {
      outcome = executor.run(call.begin(session, command, request), isWrite, retry);
    } else {
      transaction.queue(command, request, sent, call.settings);
      session.stopwatch.cancel();
      reply.simple('QUEUED');
    }

    if (outcome < Outcome.Fetching)
      for (const observer of this.observers) observer.accepted(command, request, session, replyStart, sent);
    return outcome;
  }

  /** Replies with the error. A command that is refused before it runs also makes its transaction fail at `EXEC`. */
  private reject(session: Session, command: Runnable | null, error: unknown, stage: ErrorStage): void {
    const text = this.call.errors.report(error, command?.fullName ?? '', stage);
    if (session.isClosing) return;
    if (command?.runsTransaction) {
      this.forget(session);
      session.reply.error(`EXECABORT Transaction discarded because of: ${text.replace(/^ERR /, '')}`);
      return;
    }
    if (session.transaction !== null) session.transaction.isDoomed = true;
    session.reply.error(text);
  }
}
