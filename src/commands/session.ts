import { performance } from 'node:perf_hooks';
import { ReaderProgress } from '../tables/read-context.js';
import { ReplyWriter } from '../base/resp/reply-writer.js';
import type { Claim } from '../storage/claim.js';
import type { User } from './access/user.js';
import { LateReplies } from './late-replies.js';
import { RoutingState } from './routing/routing-state.js';
import type { CommandTimes } from './timing/command-times.js';
import { Stopwatch } from './timing/stopwatch.js';
import type { Tracker } from './tracking/tracker.js';
import type { Transaction } from './transaction.js';
import type { Watch } from './watches.js';

/** A client may always buffer this much. Only clients that buffer more count towards `maxmemory-clients`. */
export const SMALL_BUFFER_BYTES = 64 * 1024;

/** A session's view of its client connection. */
export interface ClientConnection {
  readonly address: string;
  readonly localAddress: string;
  readonly isUnixSocket: boolean;
  /**
   * Whether the connection accepts no more replies. The session stays in `host.sessions` until the socket has closed.
   */
  readonly isOver: boolean;
  readonly bufferedInputBytes: number;
  readonly bufferedOutputBytes: number;
  /** The room that `maxmemory-clients` leaves for a reply. It is `Infinity` unless that limit is exceeded. */
  readonly roomBytes: number;
  /** Calls `retry` once there is room for more than `bytes`. */
  awaitMemory(bytes: number, retry: () => void): void;
  /**
   * Reports that a push message of this size was appended to the replies, and must be sent without awaiting a request.
   */
  pushed(bytes: number): void;
  /** Closes the connection at once. The session leaves `host.sessions` a moment later. */
  kill(): void;
}

/** What the server remembers of one client between its commands. */
export class Session {
  readonly reply = new ReplyWriter();
  readonly late = new LateReplies(this.reply);
  readonly routing: RoutingState;
  readonly progress = new ReaderProgress();
  readonly stopwatch: Stopwatch;
  /** By the monotonic clock. */
  readonly createdAt = performance.now();
  lastCommand = 'NULL';
  user: User;
  isAuthenticated: boolean;
  name = '';
  libraryName = '';
  libraryVersion = '';
  transaction: Transaction | null = null;
  readonly watches: Watch[] = [];
  watchedBytes = 0;
  isWatchBroken = false;
  /** Null unless `CLIENT TRACKING` is on. */
  tracking: Tracker | null = null;
  /** Whether the client is subscribed to the invalidation channel, which is the only channel. */
  isSubscribed = false;
  /** Set by `CLIENT TILES ON`: the client sees the keys of window tables as plain hashes of tiles. */
  seesTiles = false;
  /** False after `CLIENT NO-EVICT ON`. */
  isEvictable = true;
  /** How many further replies `CLIENT REPLY` suppresses. */
  mutedReplies = 0;
  /** Set when the connection is to close after the replies so far. */
  isClosing = false;
  /** Set by a command whose reply must wait. It resolves once the reply is written. */
  unfinished: Promise<void> | null = null;
  /** Seeds random picks, so that a command picks the same members when it runs as when it asked for their parts. */
  randomSeed = Math.random();

  constructor(
    readonly id: number,
    readonly link: ClientConnection,
    readonly claim: Claim,
    times: CommandTimes,
    private readonly defaultUser: User,
  ) {
    this.stopwatch = new Stopwatch(this, times);
    this.routing = new RoutingState(this.late);
    this.user = defaultUser;
    this.isAuthenticated = defaultUser.isOpen;
  }

  /** When its requests last ran, by the monotonic clock. */
  get lastActiveAt(): number {
    return this.stopwatch.markAt;
  }

  /** In RESP2 a subscriber cannot tell replies from messages, so it may use only a few commands. */
  get onlyListens(): boolean {
    return this.isSubscribed && this.reply.protocol === 2;
  }

  /** As in Redis, a client that connected while there was no password stays authenticated. */
  get needsAuth(): boolean {
    return !this.isAuthenticated && !this.defaultUser.isOpen;
  }

  /** Closes the connection. A client that closes its own connection still gets its pending replies. */
  close(requester: Session): void {
    if (this === requester) this.isClosing = true;
    else this.link.kill();
  }
}
