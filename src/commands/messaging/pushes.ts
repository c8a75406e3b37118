/*
 * A push is a message that a client gets without asking for it: a published message, a keyspace notification, a line of
 * `MONITOR`, or an invalidation for a client-side cache. Pushes share the client's buffer with its replies.
 *
 * A push is appended at once, so it precedes the reply to any later command. There are two exceptions:
 *
 * - A push for the client whose command is running waits until that command ends, as the reply may be half written.
 * - Work that may be abandoned and run again, such as a script, calls `hold` first. What it announces then waits for
 *   `release`, or is dropped by `discard`.
 *
 * A client never misses a push unawares. If one cannot be kept for it, its connection is closed.
 */
import { MB, type ReplyWriter } from '../../base/index.js';
import type { User } from '../access/user.js';
import type { ClientConnection } from '../session/client-connection.js';

/** The most memory that the pushes in one queue may take. */
const MAX_QUEUED_BYTES = 256 * MB;
/** About what a place in a queue takes on the heap. */
const QUEUE_ENTRY_BYTES = 128;

/** The part of a session that pushes are sent to. */
export interface Recipient {
  readonly id: number;
  readonly user: User;
  readonly reply: ReplyWriter;
  readonly connection: ClientConnection;
  readonly isClosing: boolean;
  readonly isSubscribed: boolean;
}

/** One message. It never changes, so many recipients can share it. */
export interface Push {
  /** About how much memory the message takes. */
  readonly bytes: number;
  writeTo(reply: ReplyWriter): void;
}

/** Pushes that cannot be appended yet, in order. */
class PushQueue {
  private entries: [Recipient, Push][] = [];
  private bytes = 0;

  get isEmpty(): boolean {
    return this.entries.length === 0;
  }

  add(recipient: Recipient, push: Push): void {
    const isShared = this.entries.at(-1)?.[1] === push;
    this.bytes += QUEUE_ENTRY_BYTES + (isShared ? 0 : push.bytes);
    if (this.bytes <= MAX_QUEUED_BYTES) this.entries.push([recipient, push]);
    else recipient.connection.cutOff();
  }

  takeAll(): [Recipient, Push][] {
    const { entries } = this;
    this.entries = [];
    this.bytes = 0;
    return entries;
  }
}

/** Places pushes between the replies of a server's clients. */
export class Pushes {
  /** The client whose command is running, or null between commands. */
  running: Recipient | null = null;
  private readonly forRunning = new PushQueue();
  private readonly held = new PushQueue();
  private isHolding = false;
  private readonly endActions = new Set<() => void>();
  /** Whether `endCommand` has anything to do. */
  private hasEndWork = false;

  beginCommand(client: Recipient): void {
    this.running = client;
  }

  endCommand(): void {
    this.running = null;
    if (this.hasEndWork) this.doEndWork();
  }

  /** Calls `action` once when the running command ends, however often it is passed. Between commands, calls it now. */
  afterCommand(action: () => void): void {
    this.endActions.add(action);
    this.hasEndWork = true;
    if (this.running === null) this.doEndWork();
  }

  /** Sends a push that stays true even if the running work is abandoned, such as an invalidation. */
  send(recipient: Recipient, push: Push): void {
    if (recipient === this.running) {
      this.forRunning.add(recipient, push);
      this.hasEndWork = true;
    } else {
      append(recipient, push);
    }
  }

  /** Sends a push that tells of the running work, and so must wait while that work may still be abandoned. */
  announce(recipient: Recipient, push: Push): void {
    if (this.isHolding) this.held.add(recipient, push);
    else this.send(recipient, push);
  }

  /** Holds back what is announced from now on. The caller must end the hold with `release` or `discard`. */
  hold(): void {
    this.isHolding = true;
  }

  release(): void {
    this.isHolding = false;
    if (!this.held.isEmpty) for (const [recipient, push] of this.held.takeAll()) this.send(recipient, push);
  }

  discard(): void {
    this.isHolding = false;
    this.held.takeAll();
  }

  private doEndWork(): void {
    this.hasEndWork = false;
    for (const [recipient, push] of this.forRunning.takeAll()) append(recipient, push);
    for (const action of this.endActions) {
      this.endActions.delete(action);
      action();
    }
  }
}

function append({ reply, connection, isClosing }: Recipient, push: Push): void {
  if (isClosing || connection.isOver) return;
  const { length, limit } = reply;
  // `reply.limit` applies to one command's reply. The connection has a separate limit for pushes.
  // `reply.softLimit` needs no lifting, since it is set only while this client's command runs, and pushes then wait.
  reply.limit = Infinity;
  try {
    push.writeTo(reply);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    // There is no memory for the message. The error must not reach the write that is being announced, because that
    // write is not in the journal yet.
    reply.length = length;
    connection.kill();
  }
  const bytes = reply.length - length;
  reply.limit = limit + bytes;
  if (bytes > 0) connection.pushed(bytes);
}
