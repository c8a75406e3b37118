/*
 * Runs the commands that a script calls. It does for them what the dispatcher does for a client's requests. They are
 * treated as the commands of a transaction are: none blocks, and none saves to a table's origin.
 */
import { ReplyError, type Request, Span } from '../../base/index.js';
import { type Denial, denialOf } from '../access/permission.js';
import type { Call, Runnable } from '../call.js';
import type { CommandTable } from '../command-table.js';
import { checkKeySizes } from '../dispatch/checks.js';
import type { CommandObserver } from '../dispatch/command-observer.js';
import type { ExclusiveRunner } from '../execution/exclusive-runner.js';
import { runInner } from '../execution/inner-command.js';
import type { Host } from '../host.js';
import { NO_CONNECTION } from '../session/client-connection.js';
import { Session } from '../session/session.js';

const DENIALS: Record<Denial['reason'], string> = {
  command: "can't run this command or subcommand",
  key: "can't access at least one of the keys mentioned in the command arguments",
  channel: "can't publish to the channel mentioned in the command",
};

export interface ScriptClientHost extends Pick<
  Host,
  'config' | 'store' | 'users' | 'commandTimes' | 'platform'
> {
  readonly commands: CommandTable<Runnable>;
  readonly exclusive: ExclusiveRunner;
  readonly observers: readonly CommandObserver[];
}

/** What a script may do beyond reading. */
export interface WriteRights {
  readonly mayWrite: boolean;
  /** Whether it may add data even past `maxdisk`. */
  readonly mayExceedQuota: boolean;
}

export class ScriptClient {
  /** Whether the running script has called a command that writes. */
  hasWritten = false;
  /** When the last command ended, by the monotonic clock. */
  lastCommandAt = 0;
  /** The script's own session, so that `SELECT` and `redis.setresp` do not affect its caller. */
  readonly session: Session<Runnable>;
  // Set by `begin` and `submit`.
  private caller!: Session<Runnable>;
  private rights!: WriteRights;
  private command!: Runnable;
  private request!: Request;
  /** The command that the script named, which differs from `command` after an expansion. */
  private sent!: Runnable;
  private readonly replySpan = new Span();

  constructor(private readonly host: ScriptClientHost) {
    const { exclusive, commandTimes, users, platform } = host;
    this.session = new Session(0, NO_CONNECTION, exclusive.claim, commandTimes, users.default, platform);
  }

  /** The reply to the last command. It is valid until the next one. */
  get reply(): Span {
    const { region, length } = this.session.reply;
    return this.replySpan.point(region, 0, length);
  }

  begin(caller: Session<Runnable>, rights: WriteRights): void {
    this.caller = caller;
    this.rights = rights;
    this.hasWritten = false;
    this.session.actFor(caller);
    this.session.reply.protocol = 2;
    this.session.reply.limit = this.host.config.values['client-reply-limit'];
  }

  end(): void {
    this.session.reply.clear(/* reuseBuffer */ true);
  }

  /** Starts a command. Returns true if `reply` is ready. Otherwise call `retry` after the wait. */
  submit(call: Call, request: Request): boolean {
    const { commands } = this.host;
    const command = commands.resolve(request);
    this.session.reply.length = 0;
    try {
      if (command === null) throw new ReplyError('ERR Unknown Redis command called from script');
      this.check(command, request);
      const expanded = command.expand?.(call.begin(this.session, command, request)) ?? null;
      this.sent = command;
      this.command = expanded === null ? command : (commands.resolve(expanded) as Runnable);
      this.request = expanded ?? request;
      if (this.command.isWrite) this.admitWrite(this.command);
    } catch (error) {
      this.session.reply.error(call.errors.report(error, command?.fullName ?? '', 'rejected'));
      return true;
    }
    return this.retry(call);
  }

  retry(call: Call): boolean {
    const { session, command, request, host } = this;
    const startedAt = call.clock.monotonicMs();
    call.begin(session, command, request).turnTo(command, request, /* position */ 0);
    if (!runInner(call, host.store.engine)) return false;
    this.lastCommandAt = this.caller.stopwatch.lap(command, request, startedAt);
    if (call.monitors.isOn) call.monitors.ran(session, command, request, 'lua');
    for (const observer of host.observers) observer.accepted(command, request, session, 0, this.sent);
    return true;
  }

  /** For `redis.acl_check_cmd`. Throws if the request is not a command. */
  isAllowed(request: Request): boolean {
    const command = this.host.commands.resolve(request);
    if (command === null) throw new ReplyError('ERR Invalid command passed to redis.acl_check_cmd()');
    if (!command.accepts(request.count))
      throw new ReplyError('ERR Wrong number of args for redis.acl_check_cmd()');
    return this.denialOf(command, request) === null;
  }

  private check(command: Runnable, request: Request): void {
    if (!command.accepts(request.count))
      throw new ReplyError('ERR Wrong number of args calling Redis command from script');
    if (!command.isAllowedInScript) throw new ReplyError('ERR This Redis command is not allowed from script');
    const denial = this.denialOf(command, request);
    if (denial !== null) {
      this.host.users.denials.add(this.caller, denial, this.caller.user.name, 'lua');
      throw new ReplyError(`ERR The user executing the script ${DENIALS[denial.reason]}`);
    }
    if (!this.rights.mayWrite && (command.isWrite || command.row.pausesWithWrites))
      throw new ReplyError('ERR Write commands are not allowed from read-only scripts.');
    checkKeySizes(command, request);
  }

  private denialOf(command: Runnable, request: Request): Denial | null {
    const { user } = this.session;
    const { tables } = this.host.store.engine.keyspace;
    return user.isRestricted ? denialOf(user, { command, request }, tables) : null;
  }

  private admitWrite(command: Runnable): void {
    const { store, config } = this.host;
    // As in Redis, only a script's first write may be refused for lack of room, so that none stops half way.
    const refusal = this.hasWritten ? null : store.refusal(command.mayAddData && !this.rights.mayExceedQuota);
    if (refusal !== null) throw new ReplyError(refusal);
    // A script's writes stay in memory until it ends, so they have the same limit as a transaction.
    if (store.engine.tiers.journal.bufferedBytes > config.values['client-query-buffer-limit'])
      throw new ReplyError("ERR a script's writes exceed maximum allowed size (client-query-buffer-limit)");
    this.hasWritten = true;
    this.host.exclusive.noteWrite();
  }
}
