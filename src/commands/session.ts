import { performance } from 'node:perf_hooks';
import { Reading } from '../features/reading.js';
import { ReplyWriter } from '../resp/reply-writer.js';
import type { Claim } from '../store/claim.js';
import type { User } from './access/user.js';
import { LateReplies } from './late-replies.js';
import { RoutingState } from './routing/routing-state.js';
import type { CommandTimes } from './timing/command-times.js';
import { Stopwatch } from './timing/stopwatch.js';
import type { Tracker } from './tracking/tracker.js';
import type { Transaction } from './transaction.js';
import type { Watch } from './watches.js';

/** A client may always buffer this much. Only one that holds more counts towards `maxmemory-clients`. */
export const SMALL_BUFFER_BYTES = 64 * 1024;

/** The connection under a session. */
export interface Link {
  readonly address: string;
  readonly localAddress: string;
  readonly isUnixSocket: boolean;
  /** Whether it takes no more replies. Its socket may linger, and it is among the host's sessions until then. */
  readonly isOver: boolean;
  readonly bufferedInputBytes: number;
  readonly bufferedOutputBytes: number;
  /** The room that `maxmemory-clients` leaves for a reply. It is `Infinity` unless that limit is exceeded. */
  readonly roomBytes: number;
  /** Calls `retry` once there is room for more than `bytes`. */
  awaitMemory(bytes: number, retry: () => void): void;
  /** Says that the session's replies now end with a push of this size, which must leave without a request. */
  pushed(bytes: number): void;
  /** Closes the connection at once. It leaves the host's sessions a moment later. */
  kill(): void;
}

/** What the server remembers of one client between its commands. */
export class Session {
  readonly reply = new ReplyWriter();
  readonly late = new LateReplies(this.reply);
  readonly routing: RoutingState;
  readonly reading: Reading;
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
  /** To the channel of invalidations, which is the only one. */
  isSubscribed = false;
  /** Whether the keys of window tables show it their tiles, as plain hashes. */
  seesTiles = false;
  /** False after `CLIENT NO-EVICT ON`. */
  isEvictable = true;
  /** How many replies `CLIENT REPLY` has left to swallow. */
  mutedReplies = 0;
  /** Set when the connection is to close after the replies so far. */
  isClosing = false;
  /** Set by a command whose reply must wait. It resolves once the reply is written. */
  unfinished: Promise<void> | null = null;
  /** Makes a command's random choices the same when it runs as when it named what it needs. */
  randomSeed = Math.random();

  constructor(
    readonly id: number,
    readonly link: Link,
    readonly claim: Claim,
    times: CommandTimes,
    private readonly defaultUser: User,
  ) {
    this.stopwatch = new Stopwatch(this, times);
    this.reading = new Reading(claim);
    this.routing = new RoutingState(claim, this.late);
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

  /** A client that connected while there was no password stays in, as in Redis. */
  get needsAuth(): boolean {
    return !this.isAuthenticated && !this.defaultUser.isOpen;
  }

  /** A client that closes itself still gets its replies. */
  close(requester: Session): void {
    if (this === requester) this.isClosing = true;
    else this.link.kill();
  }
}
