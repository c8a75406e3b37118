/*
 * In a proxy, a command's reply often arrives after the client's later commands have been dispatched. A placeholder
 * keeps its position among the client's replies. The placeholder is filled either with a backend's reply, unchanged, or
 * by an `Answer`: a function that writes the reply once asynchronous work has finished.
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

/** A command whose reply has not arrived yet. Creating it reserves the reply's placeholder. */
export class InFlightCommand implements ReplyListener {
  /** The `Call` is reused for later commands, so only the fields that never change may be read from it. */
  private readonly call: Pick<Call, 'settings' | 'errors' | 'pushes'>;
  private readonly session: Session;
  private readonly commandName: string;
  private readonly placeholder: ReplyPlaceholder;
  /** For the latency statistics and the slow log. Null if this command is not being timed. */
  private readonly timing: Deferred | null;

  /**
   * The pool is the proxy's set of backends. For a write, the caller has already called `pool.beginWrite` for each key
   * in `written`, which stops the key from being cached until `endWrites`. A write also holds the pool's gate (a shared
   * lock) until then, so that a flush or a change of backends waits for it.
   */
  constructor(
    call: Call,
    private readonly pool: Pool,
    private readonly written: Written,
  ) {
    this.call = call;
    this.session = call.session;
    this.commandName = call.command.fullName;
    // `mutedReplies` is above 0 after `CLIENT REPLY OFF` or `SKIP`. The reply is then awaited, but never sent.
    this.placeholder = this.session.pendingReplies.reserve(this.session.mutedReplies > 0);
    this.timing = this.session.stopwatch.defer();
    if (written !== null) pool.gate.enter();
  }

  /** Called by the connection to the backend. Unless the reply is an error or too large, its bytes are just copied. */
  replied(reply: Reply, receivedAt: number): void {
    const { pendingReplies, stopwatch } = this.session;
    // `finish` counts an error in the statistics, and replaces a reply that is too large with an error. The limit
    // covers `heldBytes` too: this client's replies that have arrived but are not sent yet.
    if (reply.isError || pendingReplies.heldBytes + reply.length > this.limitBytes) {
      this.finish(passing(reply));
      return;
    }
    this.endWrites();
    stopwatch.finish(this.timing, receivedAt);
    pendingReplies.pass(this.placeholder, reply);
  }

  /** Replies with the error, as when the backend cannot be reached. */
  failed(error: unknown): void {
    this.finish(() => {
      throw error;
    });
  }

  /** Replies with the result of `work`. Resolves once the placeholder is filled. */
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

  /** Fills the placeholder with what the answer writes, or with the error that it throws. */
  private finish(answer: Answer): void {
    const { reply, pendingReplies, stopwatch } = this.session;
    const { pushes } = this.call;
    this.endWrites();
    // The answer may run a handler such as `SUBSCRIBE`, whose pushes to this client must not land inside the reply.
    const isBetweenCommands = pushes.running === null;
    if (isBetweenCommands) pushes.beginCommand(this.session);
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
    });
    // The pushes are appended outside the placeholder, whose contents are discarded if it is muted.
    if (isBetweenCommands) pushes.endCommand();
  }

  private endWrites(): void {
    if (this.written === null) return;
    for (const hash of this.written) this.pool.endWrite(hash);
    this.pool.gate.leave();
  }
}

/** An answer that passes a backend's reply to the client unchanged. An error reply is thrown instead. */
export function passing(reply: Reply): Answer {
  return (writer) => {
    writer.pass(reply.orThrow());
  };
}

/** Rewords a backend's failure for a write, so that the error says whether the write may have happened. */
export function forWrite(error: unknown): unknown {
  return error instanceof BackendError ? new ReplyError(error.textForWrite) : error;
}
