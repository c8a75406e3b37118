/*
 * Terms used here:
 *
 * - A record is a key with its value. It may be in memory, or only on disk.
 * - A `Span` points at bytes in a buffer, without copying them. A `Key` is a span that also remembers its hash code and
 *   where its record is in memory.
 * - A declared table is a group of keys with a common prefix, which the user has configured, for example with a
 *   function that computes their values. `Features` implements these tables.
 */
import {
  ByteBuilder,
  type Clock,
  type Int64,
  parseInt64,
  type Random,
  type ReplyWriter,
  type Request,
  type Settings,
  Span,
} from '../base/index.js';
import {
  type Claim,
  hashTypeUnder,
  HashValue,
  Key,
  type Keyspace,
  List,
  type NamespacedTable,
  SET,
  SORTED_SET,
  SortedSet,
} from '../storage/index.js';
import type { DeclaredTable, Features } from '../tables/index.js';
import type { KeyWait } from './blocking/key-wait.js';
import type { Command } from './command-table.js';
import type { ErrorReporter } from './dispatch/error-reporter.js';
import { notAnInteger } from './errors.js';
import { KeyMemo } from './execution/key-memo.js';
import type { PendingPops } from './execution/pending-pops.js';
import type { Unfinished } from './execution/unfinished.js';
import type { Views } from './execution/views.js';
import type { Host } from './host.js';
import type { TrafficStatistics } from './introspection/traffic-statistics.js';
import type { Broker } from './messaging/broker.js';
import type { KeyspaceEvents } from './messaging/keyspace-events.js';
import type { Monitors } from './messaging/monitors.js';
import type { Pushes } from './messaging/pushes.js';
import type { Session } from './session/session.js';
import { Watches } from './session/watches.js';
import type { Tracking } from './tracking/tracking.js';

const SCRATCH_BYTES = 16 * 1024;
/** The `position` of a command that is not in a transaction. */
export const ALONE = -1;

/** A command whose handler can be called. A plain `Command` can only be examined. */
export type Runnable = Command<Call, Host>;

/**
 * The running command, and what a handler needs in order to work on data. A handler that manages the server also uses
 * its second argument, the `Host`. Commands never overlap, so the server has a single `Call` and reuses its `Key` and
 * `Span` objects. A command therefore allocates nothing unless it has to.
 */
export class Call {
  // Set by `begin` before any handler sees them.
  session!: Session<Runnable>;
  /**
   * Fetches the records that the command needs, and keeps them in memory until it has run. This is the session's claim,
   * or a variant of it: see `Claim.pinning` and `Claim.lookingAhead`.
   */
  claim!: Claim;
  reply!: ReplyWriter;
  command!: Runnable;
  request!: Request;
  /** The command's index in its transaction, or `ALONE`. */
  position = ALONE;
  /**
   * Whether the rules and functions of declared tables apply to this command. A proxy turns this on only when it must
   * apply them itself.
   */
  usesFeatures = false;
  /**
   * A window table stores events in aggregated form, and a read returns totals over windows of time. This maps each
   * such key that the command reads to the JSON of its totals, which handlers use instead of the record. Null if the
   * command reads no such key.
   */
  views: Views | null = null;
  /**
   * What earlier pops in the pipeline or transaction will remove. Null except during a dry run: a trial of commands on
   * temporary copies of records, which finds out which parts of large collections to fetch from disk.
   */
  pendingPops: PendingPops | null = null;
  /** Set by the handler of a blocking command that found no data. See key-wait.ts. */
  wait: KeyWait | null = null;
  /** Set by the handler of a script, or of a transaction with one, that must wait before it can go on. */
  unfinished: Unfinished | null = null;

  readonly keyspace: Keyspace;
  /** False in a proxy, whose keyspace holds only copies of its backends' records. */
  readonly ownsKeys: boolean;
  /** The server's settings, but with the highest limits while the commands of a Redis that it follows run. */
  settings: Readonly<Settings>;
  readonly features: Features;
  /** The state of `CLIENT TRACKING`. */
  readonly tracking: Tracking;
  /** Pub/sub. */
  readonly broker: Broker;
  /** Keyspace notifications. */
  readonly events: KeyspaceEvents;
  readonly monitors: Monitors;
  readonly pushes: Pushes;
  readonly traffic: TrafficStatistics;
  readonly clock: Clock;
  readonly random: Random;
  // One reusable accessor for each type of collection, which a handler opens on a key. A set is stored as a hash.
  readonly hash: HashValue;
  readonly set: HashValue;
  readonly list: List;
  readonly sortedSet: SortedSet;
  /** Reads a sorted set as a hash from member to score. */
  readonly scores: HashValue;
  /** The keys that clients `WATCH`. */
  readonly watches: Watches;
  private readonly builder = new ByteBuilder(SCRATCH_BYTES);
  /** Saves hashing and looking up the keys of a long request more than once. */
  private readonly keyMemo: KeyMemo;
  /** The last result of `key`, and its argument's index. An index of -1, here and below, means that there is none. */
  private readonly mainKey = new Key();
  private mainKeyIndex = -1;
  private readonly memoryIndex: NamespacedTable;
  /** The value of `memoryIndex.changes`, a counter, when `mainKey` was looked up. */
  private mainKeyFoundAt = 0;
  /** The last result of `table`. */
  private mainTable: DeclaredTable | undefined;
  private mainTableIndex = -1;
  /** The last function given to `parsed`. `lastParsed` is its result. */
  private lastParser: unknown = null;
  private lastParsed: unknown;
  private readonly spareKey = new Key();
  private readonly mainSpan = new Span();
  private readonly spareSpan = new Span();

  constructor(
    private readonly host: Host,
    readonly errors: ErrorReporter,
  ) {
    ({ features: this.features, tracking: this.tracking, traffic: this.traffic } = host);
    ({ broker: this.broker, events: this.events, monitors: this.monitors, pushes: this.pushes } = host);
    ({ clock: this.clock, random: this.random } = host.platform);
    this.ownsKeys = host.role.ownsKeys;
    this.settings = host.config.values;
    this.keyspace = host.store.engine.keyspace;
    this.watches = new Watches(this.keyspace);
    host.store.engine.changes.subscribe(this.watches);
    // After a full copy the keys may have other hashes, so no watch would hear of a change.
    host.store.engine.loadBegan.always(this.watches.breakAll.bind(this.watches));
    this.memoryIndex = host.store.engine.tiers.memory.index;
    this.keyMemo = new KeyMemo(host.store.engine);
    this.hash = new HashValue(this.keyspace, hashTypeUnder(this.settings));
    this.set = new HashValue(this.keyspace, SET);
    this.scores = new HashValue(this.keyspace, SORTED_SET);
    this.list = new List(this.keyspace);
    this.sortedSet = new SortedSet(this.keyspace);
  }

  /**
   * `EXEC` fetches records for all its commands before it runs any. An earlier command may then change which records
   * this one needs. A script's commands also count as being in a transaction.
   */
  get isInTransaction(): boolean {
    return this.position !== ALONE;
  }

  /** Points this call at a request, and forgets what was cached for the previous one. */
  begin(session: Session<Runnable>, command: Runnable, request: Request, claim = session.claim): this {
    this.session = session;
    this.claim = claim;
    this.reply = session.reply;
    return this.turnTo(command, request, ALONE);
  }

  /** Like `begin`, for another command of the same session, such as a queued one. The claim stays the same. */
  turnTo(command: Runnable, request: Request, position: number): this {
    this.command = command;
    this.request = request;
    this.position = position;
    this.mainKeyIndex = this.mainTableIndex = -1;
    this.keyMemo.forget();
    this.views = this.lastParser = null;
    this.usesFeatures =
      this.features.isActive && this.ownsKeys && !command.claimsOwnKeys && !this.keyspace.obeysSource;
    return this;
  }

  takeUnfinished(): Unfinished | null {
    const { unfinished } = this;
    this.unfinished = null;
    return unfinished;
  }

  /** Whether this request of a script's command may write. */
  mayWrite({ isWrite, row }: Runnable, request: Request): boolean {
    return isWrite && (row.mayWrite?.(request, this.host) ?? true);
  }

  /** Calls the command's handler, if it has one. With `needsUndo`, a handler that throws has its edits undone. */
  run(): void {
    const { run, needsUndo } = this.command;
    if (run === null) return;
    if (needsUndo) this.runAtomically(run);
    else run(this, this.host);
  }

  /**
   * Returns an argument as a located key, meaning one that has been hashed and looked up in memory. Asking for the same
   * argument again is free unless the memory index has changed. The key is then looked up again, because its record may
   * have been replaced through another `Key` object, as in `SORT a STORE a`.
   */
  key(index: number): Key {
    const { changes } = this.memoryIndex;
    if (index !== this.mainKeyIndex || changes !== this.mainKeyFoundAt) {
      this.keyspace.placeIn(this.databaseOf(index), this.mainKey);
      this.request.argument(index, this.mainKey);
      this.keyMemo.locate(this.mainKey, this.request, index, this.command.keyStep);
      this.mainKeyIndex = index;
      this.mainKeyFoundAt = changes;
    }
    return this.mainKey;
  }

  /** The database of the key at `index`. A proxy has only one, and must check for `CROSSSLOT` before any option. */
  databaseOf(index: number): number {
    const { targetDatabase, row } = this.command;
    const isTarget = targetDatabase !== null && index === row.target && this.ownsKeys;
    return isTarget ? targetDatabase(this) : this.session.database;
  }

  /** Locates a key that is not an argument, in the session's database. */
  locate(key: Key): Key {
    return this.keyspace.locateIn(this.session.database, key);
  }

  /** The declared table of the key at `index`. Only database 0 has any. Asking for the same argument again is free. */
  table(index: number): DeclaredTable | undefined {
    if (index !== this.mainTableIndex) {
      this.mainTable =
        this.databaseOf(index) === 0 ? this.features.catalog.of(this.otherArgument(index)) : undefined;
      this.mainTableIndex = index;
    }
    return this.mainTable;
  }

  /**
   * Caches the result of `parse`, so that a command whose options are needed at several steps parses them only once.
   */
  parsed<Options>(parse: (call: Call) => Options): Options {
    if (this.lastParser !== parse) {
      this.lastParsed = parse(this);
      this.lastParser = parse;
    }
    return this.lastParsed as Options;
  }

  /**
   * A second key, for use alongside the one from `key`. If both name the same key, do not write through either, because
   * the other would still point at the old record.
   */
  otherKey(index: number): Key {
    const database = this.databaseOf(index);
    this.request.argument(index, this.spareKey);
    return this.keyspace.locateIn(database, this.spareKey);
  }

  /** An argument's bytes. The returned span is reused by the next call of this method. */
  argument(index: number): Span {
    return this.request.argument(index, this.mainSpan);
  }

  /** A second argument, for use alongside the one from `argument`. `table`, `int64` and `integer` reuse its span. */
  otherArgument(index: number): Span {
    return this.request.argument(index, this.spareSpan);
  }

  int64(index: number): Int64 {
    const value = parseInt64(this.otherArgument(index));
    if (value === null) throw notAnInteger();
    return value;
  }

  /** A 64-bit integer argument, rounded beyond 2^53. Use it where that is harmless, as for a count or an offset. */
  integer(index: number): number {
    return Number(this.int64(index));
  }

  /** An empty, reused buffer in which to build a value. */
  scratch(): ByteBuilder {
    return this.builder.clear();
  }

  /** Separate from `run`, where the closure would make V8 allocate a context for every command. */
  private runAtomically(run: (call: Call, host: Host) => void): void {
    // The last edits of an update cannot be undone, so the count that is replied after them must not fail.
    this.reply.makeRoomForInteger();
    this.keyspace.atomically(() => {
      run(this, this.host);
    });
  }
}
