/*
 * Runs the commands that may have to wait half way: scripts, and transactions that contain a script or a `MIGRATE`.
 *
 * Other commands fetch all their records first, and then run without a pause. A script cannot, because it chooses its
 * keys as it goes, and because it may run for ever. So it is suspended while it waits for the disk, and after each slice
 * of time. To keep it atomic, it has the store to itself from start to end:
 *
 * - Other clients' commands wait. After `busy-reply-threshold` they get `BUSY` instead.
 * - The engine is held: background work waits, and nothing of the script reaches the disk before all of it does.
 * - Its reply is kept aside, and sent when the journal has its writes. Pushes for its client follow that reply.
 *
 * Nothing is undone or repeated, so a script that reads 10,000 keys from disk just waits 10,000 times. A suspended
 * command does not depend on its connection, and runs to its end even if the client leaves.
 */
import { ReplyError, type Request, Signal, Span, type Timer } from '../../base/index.js';
import type { Claim, Engine } from '../../storage/index.js';
import type { Call, Runnable } from '../call.js';
import { Outcome } from '../dispatch/outcome.js';
import { journalFailureText } from '../errors.js';
import type { Host } from '../host.js';
import type { Session } from '../session/session.js';
import { execute, replyAfter } from './execution.js';
import type { Unfinished } from './unfinished.js';

const SHUTTING_DOWN = 'ERR the server stopped a script in order to shut down, and kept none of its writes';

interface Suspended {
  readonly call: Call;
  readonly session: Session<Runnable>;
  readonly command: Runnable;
  readonly request: Request;
  readonly rest: Unfinished;
  /** The reply so far. */
  readonly pieces: Span[];
  replyBytes: number;
  /** The value of `writes` when the command began. */
  readonly writesBefore: number;
  readonly busyTimer: Timer | null;
  /** Ends the client's wait, with an error to send instead of the reply, or with null. */
  readonly finish: (error: string | null) => void;
}

export class ExclusiveRunner {
  /** While this is true, the dispatcher must ask `delays` before it runs any command. */
  isExclusive = false;
  /** Fetches the records that the inner commands turn out to need. */
  readonly claim: Claim;
  private suspended: Suspended | null = null;
  private isBusy = false;
  private isStopping = false;
  /** Set once a command has been abandoned half way. No other may run after that. */
  private abandoning: Promise<void> | null = null;
  /** Counts the inner commands that write. */
  private writes = 0;
  private readonly changed = new Signal();
  private readonly engine: Engine;

  constructor(private readonly host: Pick<Host, 'store' | 'scripts' | 'platform'>) {
    this.engine = host.store.engine;
    this.claim = this.engine.claim(() => {
      this.resumeSoon();
    });
  }

  /** Runs a prepared command. If it is suspended, it replies later. */
  run(call: Call): Outcome {
    const { session, command, request, reply } = call;
    const replyStart = reply.length;
    const writesBefore = this.writes;
    if (session.transaction?.isWrite) this.noteWrite();
    this.engine.hold();
    try {
      execute(call.begin(session, command, request, this.claim));
      const rest = call.takeUnfinished();
      if (rest !== null) this.suspend(call.begin(session, command, request), rest, replyStart, writesBefore);
    } finally {
      if (this.suspended === null) this.release();
    }
    return this.suspended === null && this.writes > writesBefore ? Outcome.Wrote : Outcome.Replied;
  }

  /** Whether the suspended command, if there is one, is this session's. */
  isSuspended(session: Session): boolean {
    return this.suspended?.session === session;
  }

  /** Call when a script runs a write, so that its reply waits for the journal. */
  noteWrite(): void {
    this.writes++;
  }

  /** Returns whether the command must wait, and if so calls `retry` later. Throws `BUSY` if it has waited enough. */
  delays(session: Session, command: Runnable, retry: () => void): boolean {
    if (this.abandoning !== null) throw new ReplyError('ERR the server is shutting down');
    if (this.isBusy && command.row.flags.includes('allow_busy')) return false;
    // `BUSY` tells a client that nothing happened. But a command that has already waited for another server may have
    // saved to a table's origin, or sent keys with `MIGRATE`. So it goes on waiting.
    if (this.isBusy && !session.claim.isSlow) throw this.host.scripts.busyError();
    this.changed.once(retry);
    return true;
  }

  /** Call when a shutdown begins. A script may still finish, but is abandoned once it is busy. */
  stop(): void {
    this.isStopping = true;
    if (this.isBusy) void this.abandon();
  }

  /** Gives up the suspended command, if there is one. Its writes never reach the disk, so the store can only be closed. */
  async abandon(): Promise<void> {
    const { suspended } = this;
    if (suspended !== null) {
      this.suspended = null;
      suspended.busyTimer?.cancel();
      suspended.finish(SHUTTING_DOWN);
      this.abandoning = this.engine.abandonHold();
      this.wakeClients();
    }
    await this.abandoning;
  }

  private suspend(call: Call, rest: Unfinished, replyStart: number, writesBefore: number): void {
    const { session, command, reply, clock, settings } = call;
    const pieces = [cutReply(call, replyStart)];
    const request = call.request.copy();
    const thresholdMs = settings['busy-reply-threshold'];
    // The stopwatch's mark is when the command began.
    const leftMs = session.stopwatch.markAt + thresholdMs - clock.monotonicMs();
    const busyTimer = thresholdMs === 0 ? null : clock.after(Math.max(leftMs, 0), this.becomeBusy.bind(this));
    const finished = new Promise<string | null>((finish) => {
      this.suspended = {
        call,
        session,
        command,
        request,
        rest,
        pieces,
        replyBytes: pieces[0].length,
        writesBefore,
        busyTimer,
        finish,
      };
    });
    replyAfter(call, finished, String, (error) => {
      if (error !== null) reply.error(error);
      else for (const { region, start, end } of pieces) reply.encoded(region, start, end);
    });
    call.pushes.holdUntil(session, session.blockedUntil as Promise<void>);
    this.isExclusive = true;
    if (!this.claim.isWaiting) this.resumeSoon();
  }

  private becomeBusy(): void {
    this.isBusy = true;
    if (this.isStopping) void this.abandon();
    else this.wakeClients();
  }

  private resumeSoon(): void {
    const { suspended } = this;
    if (suspended === null) return;
    this.host.platform.clock.onNextTurn(() => {
      if (this.suspended === suspended) this.resume(suspended);
    });
  }

  private resume(suspended: Suspended): void {
    const { call, session, command, request, rest, pieces } = suspended;
    const { reply } = session;
    const replyStart = reply.length;
    reply.limit = replyStart + call.settings['client-reply-limit'] - suspended.replyBytes;
    call.pushes.beginCommand(session);
    call.begin(session, command, request, this.claim);
    const isOver = rest.advance();
    suspended.replyBytes += reply.length - replyStart;
    if (reply.length > replyStart) pieces.push(cutReply(call, replyStart));
    if (isOver && call.monitors.isOn) call.monitors.ran(session, command, request);
    call.pushes.endCommand();
    if (isOver) void this.finish(suspended);
    else if (!this.claim.isWaiting) this.resumeSoon();
  }

  private async finish({ busyTimer, writesBefore, finish }: Suspended): Promise<void> {
    const { journal, clock } = this.engine.tiers;
    const hasWritten = this.writes > writesBefore;
    const version = journal.appendedVersion;
    busyTimer?.cancel();
    this.suspended = null;
    this.isBusy = this.isExclusive = false;
    this.release();
    this.wakeClients();
    // The clients that have waited go before this client's next command, which may be another such script.
    await clock.nextTurn();
    const isStored = (): boolean => !hasWritten || journal.acknowledgedVersion >= version;
    while (!isStored() && journal.failure === null) await journal.progress.next();
    finish(isStored() ? null : journalFailureText(journal.failure as Error));
  }

  private release(): void {
    if (!this.claim.isEmpty) this.claim.release();
    this.engine.release();
  }

  /** Waits a turn, so that the journal takes a finished script's writes before the next script can hold it again. */
  private wakeClients(): void {
    this.host.platform.clock.onNextTurn(() => {
      this.changed.fire();
    });
  }
}

/** Takes the end of the client's replies away, so that it is not sent yet. */
function cutReply({ session: { reply } }: Call, start: number): Span {
  const piece = new Span().point(reply.region, start, reply.length).copy();
  reply.length = start;
  return piece;
}
