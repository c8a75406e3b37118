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
  type HashTable,
  HashValue,
  Key,
  type Keyspace,
  List,
  SET,
  SORTED_SET,
  SortedSet,
} from '../storage/index.js';
import type { DeclaredTable, Features } from '../tables/index.js';
import type { Command } from './command-table.js';
import type { ErrorReporter } from './dispatch/error-reporter.js';
import { notAnInteger } from './errors.js';
import { KeyMemo } from './execution/key-memo.js';
import type { PendingPops } from './execution/pending-pops.js';
import type { Host } from './host.js';
import type { TrafficStatistics } from './introspection/traffic-statistics.js';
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
   * or a variant of it for pinning or for looking ahead.
   */
  claim!: Claim;
  reply!: ReplyWriter;
  command!: Runnable;
  request!: Request;
  /** The command's index in its transaction, or `ALONE`. */
  position = ALONE;
  /**
   * Whether declared tables (those with functions, windows or other options) may affect this command. A proxy sets this
   * only for commands that involve such a table.
   */
  usesFeatures = false;
  /**
   * For each window table key that the command reads, the JSON of its windows. Handlers use it instead of the record.
   */
  views: Map<string, Span> | null = null;
  /**
   * Set only during a dry run: a trial on draft records, which finds the parts of large collections that commands need.
   */
  pendingPops: PendingPops | null = null;

  readonly keyspace: Keyspace;
  /** See `Role.ownsKeys`. */
  readonly ownsKeys: boolean;
  readonly settings: Readonly<Settings>;
  readonly features: Features;
  readonly tracking: Tracking;
  readonly traffic: TrafficStatistics;
  readonly clock: Clock;
  readonly random: Random;
  readonly hash: HashValue;
  readonly set: HashValue;
  readonly list: List;
  readonly sortedSet: SortedSet;
  /** Reads a sorted set as a hash from member to score. */
  readonly scores: HashValue;
  readonly watches = new Watches();
  private readonly builder = new ByteBuilder(SCRATCH_BYTES);
  private readonly keyMemo: KeyMemo;
  private readonly mainKey = new Key();
  private mainKeyIndex = -1;
  private readonly memoryIndex: HashTable;
  private mainKeyFoundAt = 0;
  private mainTable: DeclaredTable | undefined;
  private mainTableIndex = -1;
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
    ({ clock: this.clock, random: this.random } = host.platform);
    this.ownsKeys = host.role.ownsKeys;
    this.settings = host.config.values;
    host.store.engine.changes.subscribe(this.watches);
    this.keyspace = host.store.engine.keyspace;
    this.memoryIndex = host.store.engine.tiers.memory.index;
    this.keyMemo = new KeyMemo(host.store.engine);
    this.hash = new HashValue(this.keyspace);
    this.set = new HashValue(this.keyspace, SET);
    this.scores = new HashValue(this.keyspace, SORTED_SET);
    this.list = new List(this.keyspace);
    this.sortedSet = new SortedSet(this.keyspace);
  }

  /** In a transaction, earlier commands may change what this command needs after its needs have been fetched. */
  get isInTransaction(): boolean {
    return this.position !== ALONE;
  }

  begin(session: Session<Runnable>, command: Runnable, request: Request, claim = session.claim): this {
    this.session = session;
    this.claim = claim;
    this.reply = session.reply;
    return this.turnTo(command, request, ALONE);
  }

  /** Makes this the call of another command of the same session, such as a queued one, with the same claim. */
  turnTo(command: Runnable, request: Request, position: number): this {
    this.command = command;
    this.request = request;
    this.position = position;
    this.mainKeyIndex = this.mainTableIndex = -1;
    this.keyMemo.forget();
    this.views = this.lastParser = null;
    this.usesFeatures = this.features.isActive && this.ownsKeys && !command.claimsOwnKeys;
    return this;
  }

  /** Calls the command's handler, if it has one. */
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
      this.request.argument(index, this.mainKey);
      this.keyMemo.locate(this.mainKey, this.request, index, this.command.keyStep);
      this.mainKeyIndex = index;
      this.mainKeyFoundAt = changes;
    }
    return this.mainKey;
  }

  /** The declared table of the key at `index`. Asking for the same argument again is free. */
  table(index: number): DeclaredTable | undefined {
    if (index !== this.mainTableIndex) {
      this.mainTable = this.features.catalog.of(this.otherArgument(index));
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

  /** A second key, for use alongside the one from `key`. If both name the same key, do not write through either. */
  otherKey(index: number): Key {
    this.request.argument(index, this.spareKey);
    return this.keyspace.locate(this.spareKey);
  }

  argument(index: number): Span {
    return this.request.argument(index, this.mainSpan);
  }

  /** A second argument, for use alongside the one from `argument`, whose span is reused on every call. */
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
    this.keyspace.atomically(() => {
      run(this, this.host);
    });
  }
}
