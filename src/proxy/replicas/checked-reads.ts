import type { Reply } from '../../base/index.js';
import { BackendError } from '../backend/backend-error.js';
import type { PoolContext } from '../backend/context.js';
import type { Link, ReplyListener } from '../backend/link.js';
import type { Words } from '../backend/words.js';
import { type Position, ReplicationState } from './replication-state.js';

/**
 * The reads that go to one replica in one turn of the event loop, followed by a check of its position.
 *
 * A replica can lose its data at any moment after it was found fresh: it may restart empty, or be told to copy another
 * primary. It then goes on answering, with wrong values. So the batch ends with `INFO replication`, and the replies are
 * held until that shows the replica to be still at the expected position or beyond. Otherwise all the reads fail.
 *
 * The held replies do not count towards any client's `client-reply-limit`, so the batch applies that limit itself. A
 * read whose reply arrives once the batch is full fails, and is tried again like any other.
 */
export class CheckedReads implements ReplyListener {
  /** False once the check has been sent. */
  isOpen = true;
  private listeners: ReplyListener[] = [];
  /** Null stands for a reply that was dropped for lack of room. */
  private readonly replies: (Reply | null)[] = [];
  private heldBytes = 0;

  /** `onMismatch` is called if the check fails, before the reads do. */
  constructor(
    readonly link: Link,
    readonly expected: Position,
    private readonly replicaName: string,
    private readonly context: PoolContext,
    private readonly onMismatch: () => void,
  ) {
    // This is scheduled before the link's own flush, so the check leaves in the same write as the reads.
    context.clock.onNextTurn(() => {
      this.isOpen = false;
      if (link.failure === null) link.send(['INFO', 'replication'], this);
    });
  }

  add(words: Words, listener: ReplyListener): void {
    this.link.send(words, this);
    this.listeners.push(listener);
  }

  replied(reply: Reply, receivedAt: number): void {
    const { listeners, replies } = this;
    if (replies.length < listeners.length) {
      const hasRoom = this.heldBytes < this.context.settings['client-reply-limit'];
      if (hasRoom) this.heldBytes += reply.length;
      replies.push(hasRoom ? reply.copy() : null);
    } else if (new ReplicationState(reply).hasReached(this.expected)) {
      for (const [index, held] of replies.entries()) {
        if (held !== null) listeners[index].replied(held, receivedAt);
        else listeners[index].failed(new BackendError(this.replicaName, 'its replies are too large to hold'));
      }
    } else {
      this.onMismatch();
      this.failed(new BackendError(this.replicaName, "it no longer has its primary's data"));
    }
  }

  /** The link calls this for each unanswered request. The first call fails the whole batch. */
  failed(error: BackendError): void {
    const { listeners } = this;
    this.listeners = [];
    for (const listener of listeners) listener.failed(error);
  }
}
