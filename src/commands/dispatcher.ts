import { ReplyError } from '../base/resp/reply-error.js';
import type { Request } from '../base/resp/request.js';
import { MAX_KEY_BYTES } from '../storage/key.js';
import { checkPermission, isPermitted } from './access/guard.js';
import { ALONE, Call } from './call.js';
import type { Command } from './command-table.js';
import { echoedArgument, keyTooLarge, MAX_ECHOED_BYTES, wrongArity } from './errors.js';
import { errorText } from './execution.js';
import { type Executor, Outcome } from './executor.js';
import { COMMANDS } from './families/index.js';
import type { Host } from './host.js';
import { absentFamilyOf } from './out-of-scope.js';
import type { Session } from './session.js';
import type { ErrorStage } from './traffic-statistics.js';
import { Transaction } from './transaction.js';

const SUBSCRIBER_COMMANDS = new Set(['subscribe', 'unsubscribe', 'ping', 'quit', 'reset']);

/** Checks each request, then queues it in the session's transaction or hands it to the executor. */
export class Dispatcher {
  private readonly call: Call;
  private finishedEditCount = 0;

  constructor(
    private readonly host: Host,
    private readonly executor: Executor,
  ) {
    this.call = new Call(host, COMMANDS);
    host.store.engine.changes.subscribe(this.call.watches);
  }

  dispatch(session: Session, request: Request, retry: () => void): Outcome {
    const replyStart = session.reply.length;
    const command = COMMANDS.resolve(request) ?? this.executor.unlisted?.find(request) ?? null;
    if (command === null && this.asksBackends(session, request, retry)) return Outcome.Delayed;
    session.reply.limit = replyStart + this.host.config.values['client-reply-limit'];
    let outcome: Outcome = Outcome.Replied;
    let isRefused = false;
    let stage: ErrorStage = 'rejected';
    try {
      if (command === null) throw this.unknownCommand(session, request);
      this.check(session, command, request);
      stage = 'failed';
      session.stopwatch.start(command, request);
      outcome = this.admit(session, command, request, retry);
    } catch (error) {
      isRefused = true;
      this.reject(session, command, error, stage);
    }
    if (this.host.features.isActive) this.finishFeatureAttempt(session, outcome, isRefused);
    if (outcome >= Outcome.Fetching) return outcome;
    if (!isRefused && command?.readsKeys && this.host.readRates.samples()) this.sampleRead(command, request);
    session.claim.closeListings();
    session.tracking?.finishCommand(command);
    if (session.mutedReplies > 0) {
      session.mutedReplies--;
      session.reply.length = replyStart;
    }
    return outcome;
  }

  /** Returns a function that starts to fetch the records of each request further down the session's pipeline, in turn. */
  prefetcher(session: Session): (request: Request) => void {
    const claim = session.claim.lookingAhead();
    let isPastWrite = false;
    return (request) => {
      const command = COMMANDS.resolve(request);
      if (command === null || command.firstKey === 0 || !command.accepts(request.count)) return;
      try {
        checkKeySizes(command, request);
        if (session.user.isRestricted && !isPermitted(this.host, session, command, request)) return;
        isPastWrite ||= command.isWrite;
        this.executor.prefetch(this.call.begin(session, command, request, claim), isPastWrite);
      } catch (error) {
        // The request will meet the same `ReplyError` when its turn comes.
        if (!(error instanceof ReplyError)) this.host.reportBug(error, command.fullName);
      }
    };
  }

  /** Whether the session's command waits for another client: for a lease, or for the end of `CLIENT PAUSE`. */
  isBlocked({ id, claim }: Session): boolean {
    return this.host.pause.has(id) || this.host.features.leases.isAwaitedBy(claim);
  }

  /** Drops a session's transaction, its watches and its paused command. */
  forget(session: Session): void {
    this.host.pause.forget(session.id);
    session.transaction = null;
    this.call.watches.clear(session);
  }

  /** In a proxy, asks the backends about a command that the proxy does not know. Returns whether it must wait. */
  private asksBackends(session: Session, request: Request, retry: () => void): boolean {
    const lookup = session.needsAuth ? null : (this.executor.unlisted?.lookUp(request) ?? null);
    void lookup?.then(retry);
    return lookup !== null;
  }

  private check(session: Session, command: Command, request: Request): void {
    session.lastCommand = command.fullName;
    if (!command.accepts(request.count)) throw wrongArity(command.fullName);
    if (session.needsAuth && !command.isAllowedBeforeAuth)
      throw new ReplyError('NOAUTH Authentication required.');
    if (session.transaction !== null && !command.isAllowedInTransaction) {
      throw new ReplyError('ERR Command not allowed inside a transaction');
    }
    if (session.user.isRestricted) checkPermission(this.host, session, command, request);
    if (session.onlyListens && !SUBSCRIBER_COMMANDS.has(command.fullName)) {
      throw new ReplyError(
        `ERR Can't execute '${command.fullName}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context`,
      );
    }
    if (request.end(request.count - 1) - request.base > MAX_KEY_BYTES) checkKeySizes(command, request);
  }

  private admit(
    session: Session,
    command: Command,
    request: Request,
    retry: () => void,
    origin = command,
  ): Outcome {
    if (command.expand !== null) {
      const expanded = command.expand(this.call.begin(session, command, request));
      if (expanded !== null)
        return this.admit(session, COMMANDS.resolve(expanded) as Command, expanded, retry, command);
    }
    const { pause, pool, shadow } = this.host;
    const { transaction } = session;
    const { isWrite, mayAddData } = transaction !== null && command.runsTransaction ? transaction : command;
    // While the ring changes, `WATCH`, `EXEC` and some reads move their keys between backends. A proxy that still has
    // the old ring would not find those keys, so a pause of writes also holds these commands.
    const mayMoveKeys = pool?.topology.isChanging === true && (command.hasKeys || command.runsTransaction);
    if (pause.holds(isWrite || mayMoveKeys)) {
      pause.add(session.id, retry);
      return Outcome.Delayed;
    }
    const refusal = isWrite ? this.executor.refusal(mayAddData) : null;
    if (refusal !== null) throw new ReplyError(refusal);
    if (transaction !== null && !command.skipsQueue) {
      this.queue(transaction, command, request, origin);
      session.stopwatch.cancel();
      session.reply.simple('QUEUED');
      return Outcome.Replied;
    }
    const replyStart = session.reply.length;
    const outcome = this.executor.run(this.call.begin(session, command, request), isWrite, retry);
    if (shadow.link !== null && outcome < Outcome.Fetching)
      shadow.mirror(session, command, request, replyStart);
    return outcome;
  }

  private sampleRead(command: Command, request: Request): void {
    for (const index of command.keyIndexes(request)) this.host.readRates.add(request.argument(index));
  }

  /**
   * Cleans up for the declared tables after an attempt at a command. Even a read may have stored results, which take
   * memory as a write does, so eviction runs if the keyspace has changed.
   */
  private finishFeatureAttempt(session: Session, outcome: Outcome, isRefused: boolean): void {
    const { features, store } = this.host;
    features.removeTemporaryValues();
    if (outcome < Outcome.Fetching) {
      features.saves.finish(session.claim, !isRefused);
      session.progress.finishRequest();
    }
    if (store.engine.keyspace.editCount === this.finishedEditCount) return;
    this.finishedEditCount = store.engine.keyspace.editCount;
    store.engine.finishCommand();
  }

  private queue(transaction: Transaction, command: Command, request: Request, origin: Command): void {
    if (transaction.isDoomed) return;
    const settings = this.host.config.values;
    if (transaction.bytes + Transaction.sizeOf(request) > settings['client-query-buffer-limit']) {
      throw new ReplyError('ERR transaction exceeds maximum allowed size (client-query-buffer-limit)');
    }
    if (transaction.commands.length >= settings['proto-max-args']) {
      throw new ReplyError('ERR transaction exceeds maximum allowed number of commands (proto-max-args)');
    }
    transaction.queue(command, request, origin);
  }

  /** Replies with the error. A command that is refused before it runs also makes its transaction fail at `EXEC`. */
  private reject(session: Session, command: Command | null, error: unknown, stage: ErrorStage): void {
    const text = errorText(this.host, error, command?.fullName ?? '', stage);
    if (session.isClosing) return;
    if (command?.runsTransaction) {
      this.forget(session);
      session.reply.error(`EXECABORT Transaction discarded because of: ${text.replace(/^ERR /, '')}`);
      return;
    }
    if (session.transaction !== null) session.transaction.isDoomed = true;
    session.reply.error(text);
  }

  private unknownCommand(session: Session, request: Request): ReplyError {
    // A web page can make a browser send an HTTP request here, whose body would then run as commands.
    session.isClosing ||= request.is(0, 'post') || request.is(0, 'host:');

    const name = echoedArgument(request, 0);
    if (COMMANDS.find(request, 0) !== null) {
      return new ReplyError(
        `ERR unknown subcommand '${echoedArgument(request, 1)}'. Try ${name.toUpperCase()} HELP.`,
      );
    }
    // The text starts like Redis's usual error, because clients look for that to fall back on other commands.
    const family = absentFamilyOf(request);
    if (family !== undefined)
      return new ReplyError(`ERR unknown command '${name}': ${family.name} are out of scope for Warmfront`);
    const refusal = this.executor.unlisted?.refusalOf(request) ?? null;
    if (refusal !== null) return new ReplyError(`ERR unknown command '${name}' for a proxy: ${refusal}`);
    const fault = session.needsAuth ? null : (this.executor.unlisted?.faultOf(request) ?? null);
    if (fault !== null)
      return new ReplyError(`UNAVAILABLE no backend can say whether it knows '${name}': ${fault}`);
    let rest = '';
    for (let index = 1; index < request.count && rest.length < MAX_ECHOED_BYTES; index++) {
      rest += `'${echoedArgument(request, index, MAX_ECHOED_BYTES - rest.length)}' `;
    }
    return new ReplyError(`ERR unknown command '${name}', with args beginning with: ${rest}`);
  }
}

function checkKeySizes(command: Command, request: Request): void {
  const lastKey = command.lastKeyOf(request);
  for (let index = command.firstKey; index <= lastKey; index = command.keyAfter(index)) {
    if (request.length(index) > MAX_KEY_BYTES) throw keyTooLarge();
  }
}
