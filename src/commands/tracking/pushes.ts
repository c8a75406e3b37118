import type { ReplyWriter } from '../../base/index.js';
import type { Session } from '../session/session.js';
import type { Recipient, Tracker } from './tracker.js';

export const INVALIDATION_CHANNEL = '__redis__:invalidate';

type Encoder = (reply: ReplyWriter) => void;

/**
 * Inserts push messages between a client's replies. A message is appended at once, so it precedes the reply to any
 * later command. Only messages for the client whose command is running are held back, because that client's reply may
 * be half written.
 */
export class Pushes {
  /**
   * The client whose command is running, or null between commands. It also stays null during a command if no client has
   * `CLIENT TRACKING` on. A command that may itself cause a push then sets it, through `Tracking.beginCommand`.
   */
  running: Session | null = null;
  private held: Encoder[] = [];

  /** Sends an invalidation message. A null `names` invalidates every key. */
  invalidate(tracker: Tracker, names: readonly string[] | null): void {
    const { session, redirect } = tracker;
    if (redirect !== null && (redirect.isClosing || redirect.connection.isOver)) {
      tracker.isRedirectBroken = true;
      this.send(session, (reply) => {
        writeBrokenRedirect(reply, redirect.id);
      });
      return;
    }
    this.send(redirect ?? session, (reply) => {
      // In RESP2 a client can tell a message from a reply only on a subscribed connection.
      if (reply.protocol === 3 || redirect?.isSubscribed) writeInvalidation(reply, names);
    });
  }

  send(target: Recipient, encode: Encoder): void {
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

function append({ reply, connection, isClosing }: Recipient, encode: Encoder): void {
  if (isClosing) return;
  const { length, limit } = reply;
  // `reply.limit` applies to one command's reply. The connection has a separate limit for pushes.
  // `reply.softLimit` needs no lifting, since it is set only while this client's command runs, and pushes then wait.
  reply.limit = Infinity;
  try {
    encode(reply);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    // There is no memory for the message. The error must not reach the write that is being announced, because that
    // write is not in the journal yet. A client that misses an invalidation would keep a stale value, so it is closed.
    reply.length = length;
    connection.kill();
  }
  const bytes = reply.length - length;
  reply.limit = limit + bytes;
  if (bytes > 0) connection.pushed(bytes);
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
