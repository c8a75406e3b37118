/*
 * A push is a message that a client gets without asking for it: a published message, a keyspace notification, a line of
 * `MONITOR`, or an invalidation for a client-side cache. Pushes share the client's buffer with its replies.
 *
 * A push is appended at once, so it precedes the reply to any later command. Only a push for the client whose
 * command is running waits until that command ends, because the reply may be half written. A suspended script replies
 * later still, and its client's pushes wait for that reply.
 *
 * A client never misses a push unawares. If one cannot be kept for it, its connection is closed.
 */
import { MB, type ReplyWriter } from '../../base/index.js';
import type { User } from '../access/user.js';
import type { ClientConnection } from '../session/client-connection.js';

/** The most memory that pushes may take while they wait for a command to end. */
const MAX_HELD_BYTES = 256 * MB;
/** About what a waiting push takes on the heap, beyond its message. */
const HELD_ENTRY_BYTES = 128;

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

/** The pushes that wait for one client's reply, and the memory that they take. */
class Backlog {
  readonly pushes: Push[] = [];
  bytes = 0;
}

/** Places pushes between the replies of a server's clients. */
export class Pushes {
  /** The client whose command is running, or null between commands. */
  running: Recipient | null = null;
  /** The clients whose pushes wait beyond the end of the running command: see `holdUntil`. */
  private readonly lateRepliers = new Set<Recipient>();
  private readonly backlogs = new Map<Recipient, Backlog>();
  private readonly endActions = new Set<() => void>();
  /** Whether `endCommand` has anything to do. */
  private hasEndWork = false;

  beginCommand(client: Recipient): void {
    this.running = client;
  }

  endCommand(): void {
    if (this.hasEndWork) this.doEndWork();
    else this.running = null;
  }

  /** Calls `action` once when the running command ends, however often it is passed. Between commands, calls it now. */
  afterCommand(action: () => void): void {
    this.endActions.add(action);
    this.hasEndWork = true;
    if (this.running === null) this.doEndWork();
  }

  /**
   * Holds the client's pushes until `replied` resolves. If an invalidation overtook the reply that has the old value,
   * the client would cache that value for ever.
   */
  holdUntil(client: Recipient, replied: Promise<void>): void {
    this.lateRepliers.add(client);
    void replied.then(() => {
      this.lateRepliers.delete(client);
      this.release(client);
    });
  }

  send(recipient: Recipient, push: Push): void {
    if (recipient === this.running || this.lateRepliers.has(recipient)) this.hold(recipient, push);
    else append(recipient, push);
  }

  private hold(recipient: Recipient, push: Push): void {
    const backlog = this.backlogs.get(recipient) ?? new Backlog();
    this.backlogs.set(recipient, backlog);
    this.hasEndWork = true;
    backlog.bytes += HELD_ENTRY_BYTES + push.bytes;
    if (backlog.bytes <= MAX_HELD_BYTES) backlog.pushes.push(push);
    else recipient.connection.cutOff();
  }

  private release(recipient: Recipient): void {
    const backlog = this.backlogs.get(recipient);
    if (backlog === undefined) return;
    this.backlogs.delete(recipient);
    for (const push of backlog.pushes) append(recipient, push);
  }

  private doEndWork(): void {
    const { running } = this;
    this.running = null;
    this.hasEndWork = false;
    if (running !== null && !this.lateRepliers.has(running)) this.release(running);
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
