/*
 * A blocking command through a proxy. The client waits as it would on a single server, while the command waits on the
 * backend that owns its keys (see proxy/remote-wait.ts).
 *
 * That remote wait may be cut short, as by a change of the ring. The command is then dispatched again, with the time
 * that is left. So it is checked and routed afresh, and respects `CLIENT PAUSE`.
 */
import type { Protocol, Reply, Request, Span } from '../../base/index.js';
import { type Pool, RemoteWait, type Words } from '../../proxy/index.js';
import { denialOf } from '../access/permission.js';
import { Deadline } from '../blocking/deadline.js';
import { timeoutArgument } from '../blocking/timeouts.js';
import { answerBlocked, unblockWithoutData } from '../blocking/unblocking.js';
import type { Call, Runnable } from '../call.js';
import { Outcome } from '../dispatch/outcome.js';
import type { Host } from '../host.js';
import type { TimeoutArgument } from '../row.js';
import type { BlockedCommand, UnblockReason } from '../session/blocked-command.js';
import type { Session } from '../session/session.js';
import { Transaction } from '../session/transaction.js';
import { defaultLifetimes } from './declared.js';
import { giveLifetimes } from './forwarding.js';
import { forWrite } from './in-flight-command.js';
import { beginWrites } from './plan.js';
import type { Anchor } from './route.js';

/** Older backends round a timeout down, and 0 would mean for ever. */
const MIN_TIMEOUT_MS = 2;

/** Throws if the timeout is bad. Such a command is never forwarded, because a backend might accept it and block. */
function timeoutOf(call: Call): number {
  try {
    return timeoutArgument(call) ?? Infinity;
  } catch (error) {
    // Another argument's error may come first. The handler checks them in Redis's order, before it opens any key.
    call.run();
    throw error;
  }
}

export class ForwardedWait implements BlockedCommand {
  readonly bytes: number;
  private readonly session: Session<Runnable>;
  private readonly command: Runnable;
  private readonly request: Request;
  /** What to send. Only the timeout changes from one time to the next. */
  private readonly words: Words[number][];
  /** The arguments that have yet to be fixed. */
  private anchors: Anchor[];
  private readonly endsAt: number;
  private readonly deadline: Deadline | null = null;
  /** Null while the command is on no backend. */
  private remote: RemoteWait | null = null;
  /** How to end the wait once the backend has confirmed that it took nothing. */
  private ending: UnblockReason | null = null;

  /** The `Call` is shared, so each later use must point it at this command again. */
  constructor(
    private readonly call: Call,
    private readonly indexes: readonly number[],
    private readonly pool: Pool,
    private readonly host: Pick<Host, 'pause' | 'shadow'>,
  ) {
    const timeoutMs = timeoutOf(call);
    ({ session: this.session, command: this.command } = call);
    this.request = call.request.copy();
    this.words = this.request.arguments();
    this.anchors = this.command.route.anchors?.(this.request, indexes) ?? [];
    this.bytes = Transaction.sizeOf(this.request);
    this.endsAt = call.clock.monotonicMs() + timeoutMs;
    if (timeoutMs === Infinity) return;
    // While the command is on a backend, the backend keeps the time.
    this.deadline = new Deadline(call.clock, timeoutMs, () => {
      this.ending ??= 'timeout';
      if (this.remote === null) this.end(this.ending);
    });
  }

  /** Sends the command to its backend. Call it from an attempt at the command, while the gate is open. */
  send(call: Call): void {
    const { pool, indexes } = this;
    const words = this.request.arguments();
    const keys = indexes.map((index) => words[index]);
    const { protocol } = call.reply;
    const lifetimes = defaultLifetimes(call, indexes, words);
    const leftMs = (): number => this.endsAt - call.clock.monotonicMs();
    const prepare = this.anchors.length === 0 ? null : (): Promise<void> => this.fixAnchors(keys, protocol);
    this.remote = new RemoteWait({
      keys,
      protocol,
      prepare,
      leftMs,
      words: (ms): Words => this.wordsWith(ms),
    });
    void pool.waits
      .run(this.remote)
      .then(async (reply) => {
        if (reply !== null && !reply.isNil && !reply.isError && lifetimes.length > 0)
          await pool.gate.shared(() => giveLifetimes(pool, { keys, protocol, isWrite: true }, lifetimes));
        return reply;
      })
      .then(
        (reply) => {
          this.replied(reply);
        },
        (error: unknown) => {
          this.failed(error);
        },
      );
  }

  /** Data that is already on its way still reaches the client. */
  unblock(reason: UnblockReason): boolean {
    const isFirst = this.ending === null;
    if (isFirst || reason === 'shutdown') this.ending = reason;
    if (this.remote === null) this.end(reason);
    else this.remote.interrupt();
    return isFirst;
  }

  abandon(): void {
    this.remote?.drop();
    this.leave();
  }

  /** Call when users' rules have changed. Fetches the command back from its backend if it is no longer allowed. */
  recheck(): void {
    const { session, command, request, call } = this;
    if (denialOf(session.user, { command, request }, call.keyspace.tables) !== null) this.remote?.interrupt();
  }

  private async fixAnchors(keys: readonly Span[], protocol: Protocol): Promise<void> {
    const { anchors } = this;
    const commands = (): Words[] => anchors.map(({ question }) => question);
    // Marked as a write, so that the keys are first moved to the backend where the command will wait.
    const replies = await this.pool.topology.exchange({ keys, protocol, isWrite: true, commands });
    anchors.forEach((anchor, rank) => {
      if (!replies[rank].isError) this.words[anchor.index] = anchor.wordOf(replies[rank]);
    });
    this.anchors = [];
  }

  private wordsWith(timeoutMs: number): Words {
    const timeout = this.command.row.timeout as TimeoutArgument;
    const wholeMs = timeoutMs === Infinity ? 0 : Math.max(Math.ceil(timeoutMs), MIN_TIMEOUT_MS);
    const word = String(timeout.unit === 'seconds' ? wholeMs / 1000 : wholeMs);
    const timeoutAt = timeout.at(this.request);
    return this.words.map((argument, index) => (index === timeoutAt ? word : argument));
  }

  private replied(reply: Reply | null): void {
    this.remote = null;
    if (this.session.blocked !== this) return;
    if (reply !== null && !reply.isNil) this.deliver(reply);
    else if (reply !== null || this.ending !== null) this.end(this.ending ?? 'timeout');
    else this.retry();
  }

  private readonly retry = (): void => {
    const { session } = this;
    if (
      session.blocked !== this ||
      session.connection.retryBlocked(this.request, this.retry) >= Outcome.Fetching
    )
      return;
    // The command was refused this time.
    this.leave();
    session.connection.unblocked();
  };

  private deliver(result: Reply): void {
    const { call, session, command, request, indexes } = this;
    const replyStart = session.reply.length;
    this.leave();
    this.noteWritten();
    answerBlocked(call, session, command, (reply) => {
      reply.pass(result.orThrow());
      this.host.shadow.accepted(command, request, session, replyStart);
      if (command.isReadOnly)
        for (const index of indexes) call.tracking.remember(session, request.argument(index));
    });
  }

  private failed(error: unknown): void {
    this.remote = null;
    if (this.session.blocked !== this) return;
    this.leave();
    this.noteWritten();
    answerBlocked(this.call, this.session, this.command, () => {
      throw this.command.isWrite ? forWrite(error) : error;
    });
  }

  /**
   * Drops the copies of the keys, so that the client reads its own write. Other writes forbid copies for as long as they
   * are in flight, but a wait may last for days.
   */
  private noteWritten(): void {
    const { pool } = this;
    const call = this.call.begin(this.session, this.command, this.request);
    for (const hash of beginWrites(call, this.indexes, pool) ?? []) pool.endWrite(hash);
  }

  private end(reason: UnblockReason): void {
    this.leave();
    unblockWithoutData(this.call, this.session, this.command, reason);
  }

  private leave(): void {
    this.session.blocked = null;
    this.deadline?.cancel();
    this.host.pause.forget(this.session.id);
  }
}
