/* The two ways in which a reply comes late: passed on as it is, or put together once some work is done. */
import { BackendError } from '../../pool/backend/backend-error.js';
import type { ReplyListener } from '../../pool/backend/link.js';
import type { Pool } from '../../pool/pool.js';
import { ReplyError } from '../../resp/reply-error.js';
import type { Reply } from '../../resp/reply.js';
import type { Call } from '../call.js';
import { errorText } from '../execution.js';
import type { Host } from '../host.js';
import type { Place } from '../late-replies.js';
import type { Session } from '../session.js';
import type { Deferred } from '../timing/stopwatch.js';
import type { Answer } from './route.js';

/** So much is let through however much is held, so that a write's acknowledgement never turns into an error. */
const MIN_REPLY_BYTES = 1024;

/** The hashes of the keys that a request writes, or null for a read. */
export type Written = readonly number[] | null;

/** One command's reply, for which the session has kept a place. */
export class LateReply implements ReplyListener {
  private readonly host: Host;
  private readonly session: Session;
  private readonly commandName: string;
  private readonly place: Place;
  private readonly timing: Deferred | null;

  /** The pool has been told of the writes, and its gate stays open for them until the reply is there. */
  constructor(
    call: Call,
    private readonly pool: Pool,
    private readonly written: Written,
  ) {
    this.host = call.host;
    this.session = call.session;
    this.commandName = call.command.fullName;
    this.place = this.session.late.keepPlace(this.session.mutedReplies > 0);
    this.timing = this.session.stopwatch.defer();
    if (written !== null) pool.gate.enter();
  }

  replied(reply: Reply, receivedAt: number): void {
    const { late, stopwatch } = this.session;
    if (reply.isError || late.heldBytes + reply.length > this.limitBytes) {
      this.finish(passing(reply));
      return;
    }
    this.endWrites();
    stopwatch.finish(this.timing, receivedAt);
    late.pass(this.place, reply);
  }

  failed(error: unknown): void {
    this.finish(() => {
      throw error;
    });
  }

  /** Resolves once the reply is in its place. */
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
    return this.host.config.values['client-reply-limit'];
  }

  private finish(answer: Answer): void {
    const { reply, late, stopwatch } = this.session;
    this.endWrites();
    late.write(this.place, () => {
      const start = reply.length;
      reply.limit = start + Math.max(this.limitBytes - late.heldBytes, MIN_REPLY_BYTES);
      try {
        answer(reply);
      } catch (error) {
        reply.length = start;
        reply.error(errorText(this.host, this.written === null ? error : forWrite(error), this.commandName));
      }
      stopwatch.finish(this.timing);
      // An answer may run a handler, and that may have pushes to follow its reply.
      if (this.host.tracking.isInCommand) this.host.tracking.endCommand();
    });
  }

  private endWrites(): void {
    if (this.written === null) return;
    for (const hash of this.written) this.pool.endWrite(hash);
    this.pool.gate.leave();
  }
}

/** Gives the client a backend's reply as it is. */
export function passing(reply: Reply): Answer {
  return (writer) => {
    writer.pass(reply.orThrow());
  };
}

/** A write that got no answer must say whether it may have happened. */
export function forWrite(error: unknown): unknown {
  return error instanceof BackendError ? new ReplyError(error.textForWrite) : error;
}
