import { type Platform, ReplyWriter } from '../../base/index.js';
import type { Claim, Journal } from '../../storage/index.js';
import { PLAIN_READ, ReadContext, ReaderProgress } from '../../tables/index.js';
import type { User } from '../access/user.js';
import type { Command } from '../command-table.js';
import type { Subscriptions } from '../messaging/subscriptions.js';
import { RoutingState } from '../routing/routing-state.js';
import type { CommandTimes } from '../timing/command-times.js';
import { Stopwatch } from '../timing/stopwatch.js';
import type { Tracker } from '../tracking/tracker.js';
import type { BlockedCommand } from './blocked-command.js';
import { type ClientConnection, NO_CONNECTION } from './client-connection.js';
import { PendingReplies } from './pending-replies.js';
import type { Transaction } from './transaction.js';

/** A key that a client watches. */
export interface Watch {
  readonly database: number;
  readonly hash: number;
  readonly name: string;
  /** When the key or one of its fields was due to expire, as of the `WATCH`. Null if the key did not exist. */
  readonly dueAt: number | null;
}

/** What the server remembers of one client between its commands. `Queued` is the type of its queued commands. */
export class Session<Queued extends Command = Command> {
  readonly reply = new ReplyWriter();
  /** In a proxy, the replies that backends have yet to send. */
  readonly pendingReplies = new PendingReplies(this.reply);
  /** In a proxy, what keeps this client's forwarded requests in order. */
  readonly routing: RoutingState;
  /**
   * Counts the client's requests and writes. A value that a table's function made for this client before its latest
   * write may be out of date.
   */
  readonly progress = new ReaderProgress();
  /**
   * The default options for reading keys whose values a table's function makes. A write must not build on a stale or
   * fallback value, so it has options of its own.
   */
  readonly contextForReads: ReadContext;
  readonly contextForWrites: ReadContext;
  readonly stopwatch: Stopwatch;
  /** By the monotonic clock. */
  readonly createdAt: number;
  lastCommand = 'NULL';
  user: User;
  isAuthenticated: boolean;
  /** The database that `SELECT` chose. */
  database = 0;
  name = '';
  libraryName = '';
  libraryVersion = '';
  /** Set by `CLIENT CAPA redirect`: the client can follow a replica's redirection to its primary. */
  followsRedirects = false;
  /** Set by `READONLY`: such a client is redirected only when it writes. */
  readsFromReplicas = false;
  /** What is at the other end of the connection. */
  type: 'client' | 'replica' | 'primary' = 'client';
  transaction: Transaction<Queued> | null = null;
  readonly watches: Watch[] = [];
  /** The approximate memory that `watches` takes. */
  watchedBytes = 0;
  isWatchBroken = false;
  /** Null unless `CLIENT TRACKING` is on. */
  tracking: Tracker | null = null;
  /** Null while the client has no subscription. */
  subscriptions: Subscriptions | null = null;
  /** What a replica has said of itself with `REPLCONF`. Null for any other client. */
  announced: { host: string; port: number; runId: string; readsJournal: boolean } | null = null;
  /** Where the journal ended after the client's last write. `WAIT` and `WAITAOF` wait for that. */
  writtenOffset = 0;
  writtenVersion = 0;
  /** Set by `MONITOR`. */
  isMonitor = false;
  /**
   * Set by `CLIENT TILES ON`. A window table stores each key as a hash of tiles (per-period aggregates), and normally
   * replies with totals computed from them. This client sees the stored hash instead.
   */
  seesTiles = false;
  /** False after `CLIENT NO-EVICT ON`. The client's buffers then do not count towards `maxmemory-clients`. */
  isEvictable = true;
  /** False after `CLIENT NO-TOUCH ON`. The client's commands then do not count as uses of their keys. */
  touchesKeys = true;
  /** How many further replies `CLIENT REPLY` suppresses. */
  mutedReplies = 0;
  /** Set when the connection is to close after the replies so far. */
  isClosing = false;
  /** Set by a command that replies asynchronously. The client's later commands wait until this promise resolves. */
  blockedUntil: Promise<void> | null = null;
  /** The client's command, such as `BLPOP`, while it waits for data. */
  blocked: BlockedCommand | null = null;
  /** Seeds commands such as `SPOP`. One that waits for members from disk must pick the same ones when it runs again. */
  randomSeed: number;

  constructor(
    public id: number,
    readonly connection: ClientConnection,
    /** Fetches the records that this client's commands need, and keeps them in memory until they have run. */
    readonly claim: Claim,
    times: CommandTimes,
    private readonly defaultUser: User,
    { clock, random }: Pick<Platform, 'clock' | 'random'>,
  ) {
    this.createdAt = clock.monotonicMs();
    this.randomSeed = random.integer(0, 2 ** 31);
    this.stopwatch = new Stopwatch(this, times, clock);
    this.routing = new RoutingState(this.pendingReplies);
    this.contextForReads = new ReadContext(claim, PLAIN_READ, this.progress);
    this.contextForWrites = new ReadContext(
      claim,
      { ...PLAIN_READ, acceptsStaleOrFallback: false },
      this.progress,
    );
    this.user = defaultUser;
    this.isAuthenticated = defaultUser.isOpen;
  }

  /** When its requests last ran, by the monotonic clock. */
  get lastActiveAt(): number {
    return this.stopwatch.markAt;
  }

  get isSubscribed(): boolean {
    return this.subscriptions !== null;
  }

  /** In RESP2 a subscriber cannot tell replies from messages, so it may use only a few commands. */
  get onlyListens(): boolean {
    return this.isSubscribed && this.reply.protocol === 2;
  }

  /** As in Redis, a client that connected while there was no password stays authenticated. */
  get needsAuth(): boolean {
    return !this.isAuthenticated && !this.defaultUser.isOpen;
  }

  /** A Sentinel names each of its connections in this way. */
  get isSentinel(): boolean {
    return this.name.startsWith('sentinel-');
  }

  /** Whether this is the session that runs the commands of scripts. */
  get isScript(): boolean {
    return this.connection === NO_CONNECTION;
  }

  /** For the session of scripts: takes on the identity of the client whose script is about to run. */
  actFor(caller: Session): void {
    ({ id: this.id, name: this.name, user: this.user, database: this.database } = caller);
    ({ tracking: this.tracking, seesTiles: this.seesTiles, touchesKeys: this.touchesKeys } = caller);
    ({ writtenOffset: this.writtenOffset, writtenVersion: this.writtenVersion } = caller);
  }

  /** Call when a command that may have written has ended. */
  noteWrite(journal: Journal): void {
    this.writtenOffset = journal.offset;
    this.writtenVersion = journal.appendedVersion;
  }

  /** Call when a request is over. `command` is null if it was unknown. Its reply began at `replyStart`. */
  finishCommand(command: Command | null, replyStart: number): void {
    this.claim.closeListings();
    if (this.transaction === null) this.tracking?.finishCommand(command);
    if (this.mutedReplies === 0) return;
    this.mutedReplies--;
    this.reply.length = replyStart;
  }

  /** Closes the connection. A client that closes its own connection still gets its pending replies. */
  close(requester: Session): void {
    if (this === requester) this.isClosing = true;
    else this.connection.kill();
  }
}
