import type { ReplyWriter } from '../../resp/reply-writer.js';
import type { Session } from '../session.js';
import type { Tracker } from './tracker.js';

export const INVALIDATION_CHANNEL = '__redis__:invalidate';

type Encoder = (reply: ReplyWriter) => void;

/**
 * Puts messages between a client's replies. Each is appended at once, and so comes before the reply to any later
 * command. Only the client whose command is running has to wait, since its reply may be half written.
 */
export class Pushes {
  /** The client whose command is running. It is kept up only while something may be pushed. */
  running: Session | null = null;
  private held: Encoder[] = [];

  /** Null stands for every key. */
  invalidate(tracker: Tracker, names: readonly string[] | null): void {
    const { session, redirect } = tracker;
    if (redirect !== null && (redirect.isClosing || redirect.link.isOver)) {
      tracker.isRedirectBroken = true;
      this.send(session, (reply) => {
        writeBrokenRedirect(reply, redirect.id);
      });
      return;
    }
    this.send(redirect ?? session, (reply) => {
      // RESP2 has no way to tell a message from a reply, except on a connection that expects nothing else.
      if (reply.protocol === 3 || redirect?.isSubscribed) writeInvalidation(reply, names);
    });
  }

  send(target: Session, encode: Encoder): void {
    if (target === this.running) this.held.push(encode);
    else append(target, encode);
  }

  /** Ends the running command, and appends what was held for its client. */
  release(): void {
    const { running, held } = this;
    this.running = null;
    if (running === null || held.length === 0) return;
    this.held = [];
    for (const encode of held) append(running, encode);
  }
}

function append({ reply, link, isClosing }: Session, encode: Encoder): void {
  if (isClosing) return;
  const { length, limit } = reply;
  // That limit is for one reply. The link has its own for pushes.
  reply.limit = Infinity;
  encode(reply);
  const bytes = reply.length - length;
  reply.limit = limit + bytes;
  if (bytes > 0) link.pushed(bytes);
}

function writeInvalidation(reply: ReplyWriter, names: readonly string[] | null): void {
  if (reply.protocol === 3) {
    reply.push(2);
    reply.text('invalidate');
  } else {
    reply.push(3);
    reply.text('message');
    reply.text(INVALIDATION_CHANNEL);
  }
  if (names === null) {
    reply.nil();
    return;
  }
  reply.array(names.length);
  for (const name of names) reply.text(name);
}

function writeBrokenRedirect(reply: ReplyWriter, id: number): void {
  if (reply.protocol === 2) return;
  reply.push(2);
  reply.text('tracking-redir-broken');
  reply.integer(id);
}
