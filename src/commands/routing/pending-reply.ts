/*
 * Replies that arrive after dispatch. Such a reply is either passed on from a backend unchanged, or built once
 * asynchronous work finishes.
 */
import { type Reply, ReplyError } from '../../base/index.js';
import { BackendError, type Pool, type ReplyListener } from '../../proxy/index.js';
import type { Call } from '../call.js';
import type { ReplyPlaceholder } from '../session/pending-replies.js';
import type { Session } from '../session/session.js';
import type { Deferred } from '../timing/stopwatch.js';
import type { Answer } from './route.js';

/**
 * A reply up to this size is allowed even past `client-reply-limit`, so that a write's acknowledgement never turns into
 * an error.
 */
const MIN_REPLY_BYTES = 1024;

/** The hashes of the keys that a request writes, or null for a read. */
export type Written = readonly number[] | null;

/** One command's pending reply, for which the session has reserved a place in its reply order. */
export class PendingReply implements ReplyListener {
  private readonly call: Pick<Call, 'settings' | 'errors' | 'tracking'>;
  private readonly session: Session;
  private readonly commandName: string;
  private readonly placeholder: ReplyPlaceholder;
  private readonly timing: Deferred | null;

  /**
   * For a write, the caller has told the pool which keys are being written, and `written` has their hashes. The write
   * holds the pool's gate (a shared lock) until its reply arrives, so that a change of the ring waits for it.
   */
  constructor(
    call: Call,
    private readonly pool: Pool,
    private readonly written: Written,
  ) {
    this.call = call;
    this.session = call.session;
    this.commandName = call.command.fullName;
    this.placeholder = this.session.pendingReplies.reserve(this.session.mutedReplies > 0);
    this.timing = this.session.stopwatch.defer();
    if (written !== null) pool.gate.enter();
  }

  /** Called by the connection to the backend. Unless the reply is an error or too large, its bytes are just copied. */
  replied(reply: Reply, receivedAt: number): void {
    const { pendingReplies, stopwatch } = this.session;
    if (reply.isError || pendingReplies.heldBytes + reply.length > this.limitBytes) {
      this.finish(passing(reply));
      return;
    }
    this.endWrites();
    stopwatch.finish(this.timing, receivedAt);
    pendingReplies.pass(this.placeholder, reply);
  }

  failed(error: unknown): void {
    this.finish(() => {
      throw error;
    });
  }

  /** Replies with the result of `work`. Resolves once the reply is in its place. */
  async follow(work: Promise<Answer>): Promise<void> {
    await work.then(
      (answer) => {
        this.finish(answer);
      },
      (error: unknown) => {
        this.failed(error);
      },
    );
  }

  private get limitBytes(): number {
    return this.call.settings['client-reply-limit'];
  }

  /** Writes the answer, or the error that it throws, into the reserved place. */
  private finish(answer: Answer): void {
    const { reply, pendingReplies, stopwatch } = this.session;
    this.endWrites();
    pendingReplies.write(this.placeholder, () => {
      const start = reply.length;
      reply.limit = start + Math.max(this.limitBytes - pendingReplies.heldBytes, MIN_REPLY_BYTES);
      try {
        answer(reply);
      } catch (error) {
        reply.length = start;
        reply.error(
          this.call.errors.report(this.written === null ? error : forWrite(error), this.commandName),
        );
      }
      stopwatch.finish(this.timing);
      // The answer may have run a handler, whose push messages must follow the reply.
      if (this.call.tracking.isInCommand) this.call.tracking.endCommand();
    });
  }

  private endWrites(): void {
    if (this.written === null) return;
    for (const hash of this.written) this.pool.endWrite(hash);
    this.pool.gate.leave();
  }
}

/** An answer that passes a backend's reply to the client unchanged. */
export function passing(reply: Reply): Answer {
  return (writer) => {
    writer.pass(reply.orThrow());
  };
}

/** Rewords a backend's failure for a write, so that the error says whether the write may have happened. */
export function forWrite(error: unknown): unknown {
  return error instanceof BackendError ? new ReplyError(error.textForWrite) : error;
}
