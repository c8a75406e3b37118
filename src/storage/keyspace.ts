import { assert, EMPTY_SPAN, type HashSeed, Region, ReplyError, Signal, Span } from '../base/index.js';
import { NOT_RESIDENT } from './claim.js';
import { joined } from './coding/coder.js';
import { type Databases, type Mapping, type Namespace, NO_DATABASE, tooManyFlushes } from './databases.js';
import { Edit } from './edit.js';
import { LOADING, READ_ONLY } from './errors.js';
import type { IdleTime } from './idle/idle-times.js';
import { maxEditBytes } from './journal/entries.js';
import type { KeyEventListener } from './key-event-listener.js';
import { ChangeCause, type KeyObserver } from './key-observer.js';
import {
  clientKeysOf,
  hashKey,
  type HashRange,
  isInternal,
  Key,
  NO_RECORD,
  ORPHAN_PREFIX,
  type RecordId,
} from './key.js';
import { Flag } from './memory/records.js';
import { applyPatch } from './patch.js';
import {
  hasExpired,
  isSplit,
  isStamped,
  Kind,
  NO_EXPIRY,
  plainKind,
  RAW,
  type RecordHeader,
  TRAILER_SIZE_BYTES,
  Trait,
  TRANSIENT,
  writeUint48,
} from './record-header.js';
import { NOT_PLAIN, RecordReader } from './record-reader.js';
import type { Residency } from './residency.js';
import type { Tables } from './tables.js';
import type { Tiers } from './tiers.js';
import { joinTracers, type KeyspaceTracer } from './tracing/keyspace-tracer.js';
import { UndoLog } from './undo-log.js';

export type Tier = 'memory' | 'disk' | 'none';

/** Called for each edit of a dry run (see `Keyspace.dryRun`), after the edit has been applied to the key. */
export type EditListener = (key: Key, edit: Edit) => void;

const ORPHAN_KEY_BYTES = 7;
/** The first use admits a record to the eviction policy. Two more make it as hot as the policy can record. */
const USES_TO_WARM = 3;

/**
 * The store as commands see it: synchronous, with the memory and disk tiers hidden.
 *
 * Every key passed in must be "located": `locate` has hashed it and looked it up in memory. It must also be "resident":
 * a `Claim` has loaded its record, or found that it has none. Only `set` and `put` also take a key that
 * `Claim.mayOverwrite` has accepted, which looks absent to the other methods. Returned spans and headers are reused, so
 * they are valid only until the next call.
 *
 * A "raw" record is one that cannot be made again, so every change to it is journalled. A "recomputable" record can be
 * made again at a known cost, so the store may drop it, and a crash may lose it.
 *
 * A large collection is "split": a "head" under its own key lists "parts", which are records under internal keys. When
 * it is deleted, its head is kept as an "orphan" until background work has removed the parts.
 *
 * A "version" is the number that each change takes from the store's one rising counter.
 */
export class Keyspace extends RecordReader {
  /** The current time, for expiry checks. It does not advance during a command or a transaction. */
  now = this.tiers.clock.epochMs();
  /** How many edits have been applied since the start, journalled or not. */
  editCount = 0;
  /**
   * The number of changes that `INFO` reports. An edit of a client's key counts as one. Edits of parts, and the removal
   * of what a deletion or a flush left behind, do not count.
   */
  changeCount = 0;
  /** On a replica, only the primary changes raw records. An expired one is hidden until the primary deletes it. */
  isReplica = false;
  /**
   * True on a replica whose primary is a Redis (its "source"). A source sends commands, so this store makes its own
   * edits and journal from them, as a primary does. Any other replica repeats its primary's journal.
   */
  hasSource = false;
  /** True during `forSource`. */
  obeysSource = false;
  /** True while a replica's data is being replaced by a full copy. Nothing may read or change it meanwhile. */
  isLoading = false;
  /** Tells whether all the fields of a hash have expired. Only a replica keeps such a hash. */
  emptiedHashes: { isEmptied(key: Key): boolean } | null = null;
  /** Whether look-ups find drafts: in a dry run, and from `cover` until `uncover`. */
  seesDrafts = false;
  /** True during `keepingExpired`. */
  private keepsExpired = false;
  /** Reports reads, writes and deletions to every tracer registered with `trace`. Null if there are none. */
  tracer: KeyspaceTracer | null = null;
  /** False while a command runs whose reads must neither reset idle times nor keep records in memory. */
  countsUses = true;
  /** False in a proxy, which asks its backends for idle times. */
  tracksIdleTimes = true;
  /** Fires after `flush` has removed every record, internal ones included. */
  readonly flushed = new Signal();
  private readonly tracers = new Set<KeyspaceTracer>();
  private dryRunListener: EditListener | null = null;
  private isPreviewing = false;
  private lastVersion = 0;
  private readonly undoLog: UndoLog;
  private readonly edit = new Edit();
  private readonly patchEdit = new Edit();
  private readonly orphanEdit = new Edit();
  /** An edit that deletes its key. */
  private readonly deletion = new Edit();
  private readonly ownValue = new Span();
  private readonly orphanKey = new Key().point(Region.allocate(ORPHAN_KEY_BYTES), 0, ORPHAN_KEY_BYTES);

  constructor(
    tiers: Tiers,
    private readonly residency: Residency,
    readonly seed: HashSeed,
  ) {
    super(tiers);
    this.undoLog = new UndoLog(tiers, residency);
  }

  get databases(): Databases {
    return this.tiers.databases;
  }

  /** The last version that was given out. Every later change gets a higher one. */
  get version(): number {
    return this.lastVersion;
  }

  get tables(): Tables {
    return this.tiers.tables;
  }

  /** The time with which to compare an expiry time. Nothing has expired for a source, until it deletes the data itself. */
  get expiryNow(): number {
    return this.obeysSource ? -Infinity : this.now;
  }

  get isInDryRun(): boolean {
    return this.dryRunListener !== null;
  }

  /** Who is to be told what happens to keys. Null in a dry run, and while keyspace notifications are off. */
  get events(): KeyEventListener | null {
    return this.isInDryRun ? null : this.residency.events;
  }

  /**
   * Runs `work` on the data as the source has it, with a primary's right to change it. Nothing expires, keys get no
   * default lifetime, and the results that this server has cached are absent. Without a source, it just runs `work`.
   */
  forSource<Result>(work: () => Result): Result {
    if (!this.hasSource || this.obeysSource) return work();
    [this.obeysSource, this.isReplica] = [true, false];
    try {
      return work();
    } finally {
      [this.obeysSource, this.isReplica] = [false, true];
    }
  }

  /**
   * Runs `work` without changing the store. Its changes go to private copies of the records ("drafts"), which only
   * `work` and `listener` see, and which are discarded afterwards. Any key that `work` located must then be
   * located again.
   */
  dryRun(work: () => void, listener: EditListener = (): void => undefined): void {
    const { databases } = this.tiers;
    const { mapping } = databases;
    this.dryRunListener = listener;
    this.seesDrafts = true;
    try {
      work();
    } finally {
      databases.mapping = mapping;
      this.dryRunListener = null;
      this.uncover();
    }
  }

  /**
   * Makes a key that `hidesRecord` hold another value until `uncover`, without changing its record. The value is a draft,
   * so it must be uncovered before the event loop goes on.
   */
  cover(key: Key, header: RecordHeader, value: Span): void {
    this.edit.replace(value).header.copyFrom(header);
    this.encode(key);
    this.seesDrafts = true;
    this.draft(key, this.edit, null);
  }

  /** Discards all drafts. Keys must then be located again. */
  uncover(): void {
    this.seesDrafts = false;
    this.tiers.memory.drafts.discard();
  }

  /**
   * Runs `work`, which is to find the keys that some commands will use. A `swap` in it changes only where later keys
   * are located, until `work` ends, and a `flush` does nothing. Other changes, such as expiry, are real.
   */
  preview<Result>(work: () => Result): Result {
    const { databases } = this.tiers;
    const { mapping } = databases;
    const { isPreviewing } = this;
    this.isPreviewing = true;
    try {
      return work();
    } finally {
      this.isPreviewing = isPreviewing;
      databases.mapping = mapping;
    }
  }

  /**
   * Runs work that edits several records. If it fails part way, for example in a memory allocation, its edits are
   * undone. A `ReplyError` or `NOT_RESIDENT` needs no undo: both are thrown before any edit, except for the removal of
   * expired keys.
   */
  atomically(work: () => void): void {
    if (this.isInDryRun || this.undoLog.isOpen) {
      work();
      return;
    }
    this.undoLog.begin();
    try {
      work();
    } catch (error) {
      if (causesUndo(error)) this.undoLog.rollBack();
      throw error;
    } finally {
      this.undoLog.end();
    }
  }

  /** Allocates a version for a change that is not journalled. The version is never reused, even after a restart. */
  takeVersion(): number {
    this.tiers.journal.noteVersion(this.nextVersion());
    return this.lastVersion;
  }

  /** Makes every later version higher than `version`. Call at startup, for a version that an earlier run gave out. */
  skipVersionsThrough(version: number): void {
    this.lastVersion = Math.max(this.lastVersion, version);
  }

  /**
   * An id for a new collection, part or orphan. Ids are drawn from the versions, so they never repeat, even after a
   * restart. The id is used up by the next edit, so make that edit before asking for another id of the same sort.
   * A collection and an orphan may share an id, as in `COPY ... REPLACE`, because their keys have different prefixes.
   */
  unusedId(): number {
    return this.lastVersion;
  }

  observe(observer: KeyObserver): void {
    this.residency.observers.push(observer);
  }

  reportEventsTo(listener: KeyEventListener | null): void {
    this.residency.events = listener;
  }

  /** Registers a tracer. Returns a function that unregisters it. */
  trace(tracer: KeyspaceTracer): () => void {
    this.tracer = joinTracers([...this.tracers.add(tracer)]);
    return (): void => {
      this.tracers.delete(tracer);
      this.tracer = joinTracers([...this.tracers]);
    };
  }

  resetStatistics(): void {
    this.tiers.statistics.reset();
    this.tiers.tables.resetActivity();
  }

  /** Hashes a key of database 0 and looks for it in memory. Pass `internal` for the key of a part or an orphan. */
  locate(key: Key, internal = false): Key {
    if (!internal) return this.locateIn(0, key);
    key.namespace = 0;
    key.hash = hashKey(this.seed, key, true);
    return this.find(key);
  }

  /** Like `locate`, for a client's key in any database. */
  locateIn(database: number, key: Key): Key {
    key.hash = hashKey(this.seed, key, false);
    return this.find(this.placeIn(database, key));
  }

  /** Sets the `database` and `namespace` of a client's key. Its hash is the same in every database. */
  placeIn(database: number, key: Key): Key {
    key.database = database;
    key.namespace = this.tiers.databases.mapping[database];
    return key;
  }

  /** Like `locate`, for a key whose `hash` and `namespace` are already set. */
  find(key: Key): Key {
    this.tiers.memory.find(key);
    if (this.seesDrafts) this.tiers.memory.drafts.find(key);
    return key;
  }

  /**
   * Returns the kind of the key's value, first removing the record if it has expired or been invalidated. This does not
   * count as a use for the eviction policy.
   */
  peek(key: Key): Kind {
    const { record } = key;
    if (record === NO_RECORD) return Kind.Absent;
    const kind = this.records.kind(record);
    assert(kind !== Kind.Loading, 'a key is resident when it is used');
    if (!this.records.hasAttributes(record)) return kind;
    const isExpired = hasExpired(this.records.expiresAt(record), this.expiryNow);
    if (!isExpired && !this.isInvalidated(record, kind))
      return this.hidesFields(key) && this.emptiedHashes?.isEmptied(key) ? Kind.Absent : plainKind(kind);
    if (this.isReplica && (this.isLoading || this.holdsRawRecord(key))) return Kind.Absent;
    // Results that were computed from a declared table's key are invalidated by its removal, so that cannot wait.
    const isKept = isExpired && this.keepsExpired && this.tiers.tables.declaredFor(key) === undefined;
    if (!isKept) this.dropOutdated(key, isExpired);
    return Kind.Absent;
  }

  /** Whether a resident key has a raw record, even one that has expired. */
  holdsRawRecord({ record }: Key): boolean {
    const { records } = this;
    return record !== NO_RECORD && records.kind(record) !== Kind.Absent && records.costMs(record) === RAW;
  }

  /** Whether this is a replica, and a resident key looks absent although its primary has yet to delete its record. */
  hidesRecord(key: Key): boolean {
    return this.isReplica && this.peek(key) === Kind.Absent && this.holdsRawRecord(key);
  }

  /** Whether this is a replica, and a resident key has expired fields that its primary has yet to remove. */
  hidesFields(key: Key): boolean {
    return this.isReplica && this.fieldsDueAt(key) < this.now;
  }

  /** Runs `read`, to which expired keys look absent as usual, without removing them. It must not write those keys. */
  keepingExpired<Result>(read: () => Result): Result {
    this.keepsExpired = true;
    try {
      return read();
    } finally {
      this.keepsExpired = false;
    }
  }

  /** Like `peek`, but counts a hit or a miss, and tells the eviction policy that the record and its table were used. */
  read(key: Key): Kind {
    const { statistics, tables, memory } = this.tiers;
    const kind = this.peek(key);
    if (this.seesDrafts && !this.hasRealUses(key)) return kind;
    if (this.tracer !== null) this.tracer.read(key, kind !== Kind.Absent);
    if (kind === Kind.Absent) {
      statistics.misses++;
      this.residency.events?.missed(key);
      memory.evictor.noteMiss();
      const table = tables.existing(key);
      if (table !== undefined) {
        table.activity.misses++;
        memory.evictor.promoteTable(table.id);
      }
      return kind;
    }
    const { activity } = tables.get(this.records.tableId(key.record));
    this.noteUse(key);
    const isFromDisk = this.countsUses ? this.residency.use(key) : !this.isKeptInMemory(key);
    if (isFromDisk) {
      statistics.diskHits++;
      memory.evictor.noteMiss();
      activity.diskHits++;
    } else {
      statistics.memoryHits++;
      activity.memoryHits++;
    }
    return kind;
  }

  /** Marks an existing record as recently used, without counting a hit. Tracers are not told of housekeeping. */
  touch(key: Key, cause: ChangeCause = ChangeCause.Client): void {
    if (!this.countsUses || (this.seesDrafts && !this.hasRealUses(key))) return;
    this.residency.use(key);
    if (cause !== ChangeCause.Housekeeping) this.tracer?.touched?.(key);
  }

  /** Resets the idle time of an existing key. `read` does this too, and so does any change. */
  noteUse(key: Key): void {
    if (!this.records.hasReadMark(key.record) && this.countsUses && this.tracksIdleTimes && !this.isInDryRun)
      this.tiers.idleTimes.noteRead(key);
  }

  /** The key must exist. */
  idleTime(key: Key): IdleTime {
    return this.tiers.idleTimes.of(key, this.versionOf(key));
  }

  /** Makes a key count as idle for so long. Call it after the command's last change to the key. */
  setIdleTime(key: Key, seconds: number): void {
    if (!this.isInDryRun) this.tiers.idleTimes.set(key, this.versionOf(key), seconds);
  }

  /** Marks an existing record as hot, so that it stays in memory although no client has read it. */
  warm(key: Key): void {
    const { evictor } = this.tiers.memory;
    evictor.withoutSampling(() => {
      for (let use = 0; use < USES_TO_WARM; use++) this.touch(key);
    });
    if (this.isKeptInMemory(key)) evictor.promote(key.record);
  }

  /** Counts at most `changes` since `changeCount` had this value. Redis counts the move of an element as one change. */
  countAsChanges(changeCountBefore: number, changes: number): void {
    this.changeCount = Math.min(this.changeCount, changeCountBefore + changes);
  }

  /** The tier that the key is in, ignoring any copy that was loaded only for the current command. */
  tier(key: Key): Tier {
    if (this.peek(key) === Kind.Absent) return 'none';
    return this.isKeptInMemory(key) || this.records.has(key.record, Flag.Dirty) ? 'memory' : 'disk';
  }

  /** The expiry time that the key's table gives to a record written now with no TTL of its own. */
  defaultExpiry(key: Key): number {
    const { tables } = this.tiers;
    if (!tables.hasLifetimes || isInternal(key.hash) || this.obeysSource) return NO_EXPIRY;
    const ttlMs = tables.rulingOver(key)?.rules?.ttlMs ?? Infinity;
    return ttlMs === Infinity ? NO_EXPIRY : this.now + ttlMs;
  }

  /** Replaces whatever the key held with a raw record. */
  set(key: Key, kind: Kind, value: Span, expiresAt = NO_EXPIRY): void {
    this.edit.replace(value).header.reset(kind).expiresAt = this.orDefault(key, expiresAt);
    this.encode(key);
    this.commitReplacement(key, ChangeCause.Client);
  }

  /**
   * Like `set`, but takes the kind and attributes from `header`. An `embedding` is a vector that is stored after the
   * value, for search by similarity. Only a string can have one.
   */
  put(
    key: Key,
    header: RecordHeader,
    value: Span,
    embedding: Span | null = null,
    cause: ChangeCause = ChangeCause.Client,
  ): void {
    this.edit.replace(value).header.copyFrom(header);
    this.edit.header.expiresAt = this.orDefault(key, header.expiresAt);
    this.encode(key);
    if (embedding !== null && this.dryRunListener === null) this.embed(embedding);
    this.commitReplacement(key, cause);
  }

  /**
   * Writes or deletes a recomputable record without journalling the change. The key must not hold a raw record. A crash
   * may bring the previous record back, so use this only for records whose freshness can be checked on reading.
   */
  putUnjournalled(key: Key, header: RecordHeader, value: Span): void {
    this.edit.replace(value).header.copyFrom(header);
    if (this.isReplica) this.checkOwnEditOnReplica(key, this.edit);
    this.edit.header.version = this.takeVersion();
    this.encode(key);
    this.apply(key, this.edit, ChangeCause.CachedResult);
  }

  /**
   * Replaces some bytes of a value, optionally changes its kind, and keeps its attributes. A recomputable record
   * becomes raw, because recomputing it would not reproduce this change.
   */
  splice(
    key: Key,
    at: number,
    removed: number,
    inserted: Span,
    kind?: Kind,
    cause: ChangeCause = ChangeCause.Client,
  ): void {
    this.commit(key, this.spliceOf(key, at, removed, inserted, kind), cause);
  }

  /** Whether a splice of an existing record journals only its own bytes, and leaves the record's attributes as they are. */
  isEditableInPlace(key: Key): boolean {
    return canEditPartially(this.records.readHeader(key.record, this.patchEdit.header));
  }

  /** Overwrites scattered words of a value (see patch.ts), as one edit. In other ways it is like `splice`. */
  patch(key: Key, patch: Span, cause: ChangeCause = ChangeCause.Client): void {
    const { patchEdit } = this;
    if (canEditPartially(this.records.readHeader(key.record, patchEdit.header))) {
      this.commit(key, patchEdit.patch(patch), cause);
      return;
    }
    const value = this.value(key).copy();
    applyPatch(patch, value.region, value.start);
    this.splice(key, 0, value.length, value, undefined, cause);
  }

  /**
   * Makes a command's last edits: a splice and then, unless `head` is null, a patch of that other record. They need no
   * entries in the undo log. A splice that fails changes nothing, and a patch cannot fail once the journal has room.
   */
  spliceLast(key: Key, at: number, removed: number, inserted: Span, head: Key | null, patch: Span): void {
    const { patchEdit, undoLog } = this;
    const cause = ChangeCause.Client;
    const edit = this.spliceOf(key, at, removed, inserted);
    if (
      this.isInDryRun ||
      (head !== null && !canEditPartially(this.records.readHeader(head.record, patchEdit.header)))
    ) {
      this.commit(key, edit, cause);
      if (head !== null) this.patch(head, patch);
      return;
    }
    if (this.isReplica) this.checkOwnEditOnReplica(key, edit);
    this.tiers.journal.makeRoom(key, edit, head === null ? 0 : maxEditBytes(head, patchEdit.patch(patch)));
    this.applyAndJournal(key, edit, cause);
    if (head !== null) this.applyAndJournal(head, patchEdit, cause);
    undoLog.end();
  }

  /** Converts a collection between its packed and split forms, keeping its attributes. Creates it if it is absent. */
  reshape(key: Key, kind: Kind, value: Span): void {
    if (this.peek(key) === Kind.Absent) this.set(key, kind, value);
    else this.splice(key, 0, this.valueBytes(key), value, kind);
  }

  /** Stores a deleted collection's `head` under an internal key, so that background work removes the parts it lists. */
  orphan(kind: Kind, head: Span, cause: ChangeCause = ChangeCause.Client): void {
    const { orphanKey, orphanEdit } = this;
    orphanKey.region.bytes[0] = ORPHAN_PREFIX;
    writeUint48(orphanKey.region, 1, this.unusedId());
    orphanEdit.replace(head).header.reset(kind);
    this.commit(this.locate(orphanKey, true), orphanEdit, cause);
  }

  setExpiry(key: Key, expiresAt: number): void {
    this.records.readHeader(key.record, this.edit.header).expiresAt = expiresAt;
    this.commitHeader(key, ChangeCause.Client);
  }

  setFieldsDueAt(key: Key, dueAt: number, cause: ChangeCause = ChangeCause.Client): void {
    if (dueAt === this.fieldsDueAt(key)) return;
    this.records.readHeader(key.record, this.edit.header).setFieldsDueAt(dueAt);
    this.commitHeader(key, cause);
  }

  /** Returns whether the key existed. */
  remove(key: Key, cause: ChangeCause = ChangeCause.Client): boolean {
    // Trace the deletion even if the key is absent. It may have been dropped, and a larger cache would still hold it.
    this.tracer?.deleted(key);
    const exists = this.peek(key) !== Kind.Absent;
    if (exists) this.discard(key, cause);
    else if (cause === ChangeCause.Client) this.journalAbsence(key);
    return exists;
  }

  /**
   * Call when a client's write has found a key absent, and has left it so. A replica may still have a value there: one
   * that it loaded itself, or one that this server has dropped. The journal therefore gets a deletion.
   */
  journalAbsence(key: Key): void {
    const { journal } = this.tiers;
    if (!journal.mayHoldDroppedRecords || this.isReplica || this.isInDryRun || isInternal(key.hash)) return;
    journal.makeRoom(key, this.deletion);
    this.deletion.header.version = this.nextVersion();
    journal.append(key, this.deletion, /* isLocal */ false);
  }

  /** Journals a client's recomputable value as it is, so that a full copy has it. Any other record is skipped. */
  journalForCopy(key: Key): void {
    const { edit, records } = this;
    const header = records.readHeader(key.record, edit.header);
    if (!isClientsRecomputable(header) || this.isInvalidated(key.record, header.kind)) return;
    this.tiers.journal.makeRoom(key, edit.replace(records.value(key.record, this.ownValue)));
    header.version = this.nextVersion();
    this.tiers.journal.append(key, edit, /* isLocal */ true);
  }

  /** Journals that a table's recomputable records are gone. Returns the version up to which that holds. */
  journalInvalidation(table: string): number {
    this.tiers.journal.appendInvalidation(table, this.nextVersion());
    return this.lastVersion;
  }

  /** On a replica, repeats an edit from the primary's journal. The edit gets a version of this server. */
  repeat(key: Key, edit: Edit): void {
    const events = isInternal(key.hash) ? null : this.events;
    const existed = events !== null && this.hasValue(key);
    this.commit(key, edit, ChangeCause.Replicated);
    if (events !== null && existed !== this.hasValue(key)) events.replicated(key, /* isRemoved */ existed);
  }

  /**
   * Removes a record that the command has just written with an expiry time in the past. It counts as an expired key,
   * but as the command's own deletion, and as one change together with that write.
   */
  removeExpiredOnArrival(key: Key): void {
    this.discard(key, ChangeCause.Client);
    if (this.isInDryRun) return;
    this.tiers.statistics.expiredKeys++;
    this.changeCount--;
    this.tracer?.deleted(key);
  }

  /** Removes an existing recomputable record on the store's own initiative, not at a client's request. */
  drop(key: Key): void {
    this.discard(key, ChangeCause.Housekeeping);
    if (!isInternal(key.hash)) this.events?.evicted(key);
  }

  /** Moves a record to another key. A collection's parts are keyed by its id, so they need not move. */
  move(source: Key, target: Key): void {
    this.coder.checkCopy(source, target);
    this.atomically(() => {
      this.put(target, this.header(source), this.value(source), this.embedding(source));
      // `discard` would orphan the parts, which now belong to the target.
      this.commit(source, this.deletion, ChangeCause.Client);
    });
    this.tracer?.deleted(source);
  }

  /** Removes every key of one database, as `FLUSHDB` does, or by default of all, as `FLUSHALL` does. */
  flush(database: number | null = null): void {
    const { databases, journal } = this.tiers;
    if (this.isPreviewing && !this.isInDryRun) return;
    const flushed = database === null ? null : [database];
    // Clearing the whole store frees everything at once, with no background work.
    if (!this.isInDryRun && (database === null || this.isAloneInStore(database))) {
      this.clear(flushed);
      this.flushed.fire();
      return;
    }
    const candidates = flushed ?? [...databases.mapping.keys()];
    const holdsRecords = (namespace: Namespace): boolean => this.residency.holdsRecords(namespace);
    // A replica may have recomputable records in a database that is empty here.
    const isOccupied = (number: number): boolean =>
      journal.mayHoldDroppedRecords || holdsRecords(databases.get(number));
    const occupied = candidates.filter(isOccupied);
    if (occupied.includes(0) && !this.tables.canMoveHome) throw tooManyFlushes();
    this.remap(databases.emptying(occupied, holdsRecords), flushed);
  }

  /** Removes every record, internal ones included. The observers are told of the databases in `flushed`, or of all. */
  clear(flushed: readonly number[] | null): void {
    this.editCount++;
    this.changeCount++;
    this.residency.clear(flushed);
    this.tracer?.flushed?.();
    this.tiers.journal.appendFlush(this.nextVersion());
  }

  /** Exchanges the keys of two databases, as `SWAPDB` does. */
  swap(first: number, second: number): void {
    this.remap(this.tiers.databases.swapping(first, second), [first, second]);
  }

  /** The range of a database's keys, from the hash `cursor` on. It is valid until the database is flushed or swapped. */
  rangeOf(database: number, cursor = 0): HashRange {
    return clientKeysOf(this.tiers.databases.mapping[database], cursor);
  }

  /** Whether a located key exists. It need not be resident, but an expired key that is only on disk then counts. */
  mayExist(key: Key): boolean {
    return (
      this.hasValue(key) &&
      (key.record === NO_RECORD || !hasExpired(this.records.expiresAt(key.record), this.expiryNow))
    );
  }

  /** The shortest prefix of `range` in which one of the tiers has about `count` keys, or else the whole range. */
  narrow({ from, to }: HashRange, count: number): HashRange {
    const { memory, disk } = this.tiers;
    return { from, to: disk.directory.hashes.advance(from, memory.index.advance(from, to, count), count) };
  }

  /**
   * Whether the record was invalidated: a table's function made it (it is "stamped") and the table no longer has a
   * function, or it is recomputable and no newer than the table's last invalidation.
   */
  private isInvalidated(record: RecordId, kind: Kind): boolean {
    const { records } = this;
    const { invalidatedVersion, rules } = this.tiers.tables.get(records.tableId(record));
    if (isStamped(kind) && !rules?.hasFunction) return true;
    if (this.obeysSource) return records.costMs(record) !== RAW;
    return (
      invalidatedVersion > 0 &&
      records.version(record) <= invalidatedVersion &&
      records.costMs(record) !== RAW
    );
  }

  /** Whether clearing the store would take nothing from another database, not even the state of declared tables. */
  private isAloneInStore(database: number): boolean {
    const { databases, tables } = this.tiers;
    return (
      databases.get(database).keys === databases.total('keys') && (database === 0 || !tables.hasDeclarations)
    );
  }

  /** Journals and adopts a new mapping of databases to namespaces. `changed` is for the observers. */
  remap(mapping: Mapping, changed: readonly number[] | null): void {
    const { databases, journal } = this.tiers;
    if (this.isInDryRun || this.isPreviewing) {
      databases.mapping = mapping;
      return;
    }
    assert(!this.undoLog.isOpen, 'a change of the mapping is not made where it may have to be undone');
    journal.appendMapping(mapping, this.nextVersion());
    this.editCount++;
    this.changeCount++;
    this.residency.remap(mapping, changed);
  }

  /** Every version is allocated here. The caller must tell the journal, so that a restart does not reuse it. */
  private nextVersion(): number {
    return ++this.lastVersion;
  }

  /** `expiresAt`, or the table's default expiry time if that is `NO_EXPIRY`. */
  private orDefault(key: Key, expiresAt: number): number {
    return expiresAt === NO_EXPIRY ? this.defaultExpiry(key) : expiresAt;
  }

  private dropOutdated(key: Key, isExpired: boolean): void {
    if (isExpired) this.discard(key, ChangeCause.Housekeeping);
    else this.drop(key);
    if (this.dryRunListener !== null || key.database === NO_DATABASE) return;
    if (isExpired) this.tiers.statistics.expiredKeys++;
    else this.tracer?.deleted(key);
    if (isExpired && !isInternal(key.hash)) this.events?.expired(key);
  }

  private discard(key: Key, cause: ChangeCause): void {
    this.edit.replace(EMPTY_SPAN).header.reset(Kind.Absent);
    this.commitReplacement(key, cause);
  }

  /** Compresses or packs the value if its table asks. A dry run skips this, so its listener sees plain values. */
  private encode(key: Key): void {
    if (this.tiers.tables.hasCodings && this.dryRunListener === null) this.coder.encode(key, this.edit);
  }

  /** Appends an embedding, and then its size, to the value in `edit`. */
  private embed(embedding: Span): void {
    const size = new Span().allocate(TRAILER_SIZE_BYTES);
    size.region.view.setUint32(size.start, embedding.length, true);
    this.edit.replace(joined(this.edit.inserted, embedding, size)).header.traits |= Trait.Embedded;
  }

  /** Describes a splice in `edit`. */
  private spliceOf(key: Key, at: number, removed: number, inserted: Span, kind?: Kind): Edit {
    const { edit } = this;
    const header = this.records.readHeader(key.record, edit.header);
    const recompresses = this.coder.recompresses(key, inserted.length - removed);
    edit.splice(at, removed, inserted).keepsHeader =
      kind === undefined && !recompresses && canEditPartially(header);
    if (edit.keepsHeader) return edit;
    if (recompresses || !canEditPartially(header)) {
      const { region, start, end } = this.value(key);
      const before = new Span().point(region, start, start + at);
      edit.replace(joined(before, inserted, new Span().point(region, before.end + removed, end)));
      header.costMs = RAW;
      header.traits &= ~NOT_PLAIN;
    }
    header.kind = kind ?? plainKind(header.kind);
    if (recompresses) this.encode(key);
    return edit;
  }

  /** Commits the header in `edit`, and leaves the value as it is. */
  private commitHeader(key: Key, cause: ChangeCause): void {
    const value = this.records.value(key.record, this.ownValue);
    // A replica may have dropped a recomputable record, so it needs the whole value.
    if (this.journalsRecomputable(this.edit, cause)) this.edit.replace(value.copy());
    else this.edit.splice(value.length, 0, EMPTY_SPAN);
    this.commit(key, this.edit, cause);
  }

  /** Commits an edit that replaces or removes a key's whole value. */
  private commitReplacement(key: Key, cause: ChangeCause): void {
    if (this.obeysSource) this.checkTableTakesSource(key);
    if (key.record === NO_RECORD || isInternal(key.hash) || !isSplit(this.records.kind(key.record)))
      this.commit(key, this.edit, cause);
    else this.commitOverParts(key, cause);
  }

  /** Every key is created by a replacement, so this check covers `RENAME`, `MOVE` and the like too. */
  private checkTableTakesSource(key: Key): void {
    if (isInternal(key.hash) || this.edit.header.kind === Kind.Absent) return;
    const refusal = this.tiers.tables.rulingOver(key)?.rules?.sourceRefusal;
    if (refusal) throw new ReplyError(`ERR ${refusal}`);
  }

  /**
   * Replaces or removes a split collection. Its parts may be on disk, so the head is kept as an orphan, through which
   * background work finds and removes them.
   */
  private commitOverParts(key: Key, cause: ChangeCause): void {
    const { records } = this;
    this.atomically(() => {
      this.orphan(records.kind(key.record), records.value(key.record, this.ownValue), cause);
      this.commit(key, this.edit, cause);
    });
  }

  /** Gives an edit its version, applies it to memory and journals it. In a dry run it changes only a draft. */
  private commit(key: Key, edit: Edit, cause: ChangeCause): void {
    if (this.dryRunListener !== null) {
      this.draft(key, edit, this.dryRunListener);
      return;
    }
    if (this.isReplica && cause !== ChangeCause.Replicated) this.checkOwnEditOnReplica(key, edit);
    if (this.undoLog.isOpen) this.undoLog.note(key, edit, cause);
    // Reserve journal space first. Either allocation may fail, and memory must never hold an unjournalled edit.
    this.tiers.journal.makeRoom(key, this.journalled(edit, cause));
    this.applyAndJournal(key, edit, cause);
  }

  /** The journal must have room for the edit. */
  private applyAndJournal(key: Key, edit: Edit, cause: ChangeCause): void {
    const journalled = this.journalled(edit, cause);
    edit.header.version = journalled.header.version = this.nextVersion();
    this.apply(key, edit, cause);
    this.tiers.journal.append(key, journalled, this.isLocal(cause));
  }

  /**
   * A recomputable value is journalled as a deletion. It need not survive a crash, but the value that it replaced must
   * not come back. The exception is a client's value that replicas need.
   */
  private journalled(edit: Edit, cause: ChangeCause): Edit {
    return edit.header.costMs === RAW || this.journalsRecomputable(edit, cause) ? edit : this.deletion;
  }

  private journalsRecomputable({ header }: Edit, cause: ChangeCause): boolean {
    return this.tiers.journal.isReplicated && isClientsRecomputable(header) && !this.isLocal(cause);
  }

  /** Whether a change concerns only what this server caches, so that replicas do not repeat it. */
  private isLocal(cause: ChangeCause): boolean {
    return this.isReplica ? cause !== ChangeCause.Replicated : cause === ChangeCause.CachedResult;
  }

  /** A replica may cache and drop recomputable records. Any other change would make it differ from its primary. */
  private checkOwnEditOnReplica(key: Key, { header }: Edit): void {
    if (this.isLoading) throw new ReplyError(LOADING);
    if (this.holdsRawRecord(key) || (header.kind !== Kind.Absent && header.costMs === RAW))
      throw new ReplyError(READ_ONLY);
  }

  /** The eviction policy and the counters must hear nothing of a dry run, or of a draft. */
  private hasRealUses(key: Key): boolean {
    return !this.isInDryRun && !this.tiers.memory.drafts.isDraft(key.record);
  }

  private draft(key: Key, edit: Edit, listener: EditListener | null): void {
    const { memory, tables } = this.tiers;
    const tableId = isInternal(key.hash) ? key.ownerTableId : (tables.existing(key)?.id ?? 0);
    edit.header.version = this.nextVersion();
    memory.drafts.write(key, edit, tableId);
    listener?.(key, edit);
  }

  private apply(key: Key, edit: Edit, cause: ChangeCause): void {
    const tracer = cause === ChangeCause.Housekeeping ? null : this.tracer;
    const existed = tracer !== null && this.hasValue(key);
    this.editCount++;
    this.residency.apply(key, edit, cause);
    if (!isInternal(key.hash) && key.database !== NO_DATABASE) this.changeCount++;
    if (tracer !== null && edit.header.kind !== Kind.Absent) tracer.wrote(key, existed);
  }

  /** The key need not be resident. */
  private hasValue(key: Key): boolean {
    if (key.record === NO_RECORD) return this.tiers.disk.directory.holds(key);
    return this.records.kind(key.record) !== Kind.Absent;
  }
}

/** Whether `Keyspace.atomically` undoes the edits of work that throws this error. */
export function causesUndo(error: unknown): boolean {
  return error !== NOT_RESIDENT && !(error instanceof ReplyError);
}

/** Whether a client wrote the record, and gave it a `COST`. */
function isClientsRecomputable({ kind, costMs }: RecordHeader): boolean {
  return costMs !== RAW && costMs !== TRANSIENT && kind !== Kind.Absent && !isStamped(kind);
}

/**
 * Whether some bytes of the value can be edited without writing all of it. Replay can do that only to plain bytes (not
 * compressed, packed, or followed by an embedding or a stamp) that were themselves journalled.
 */
function canEditPartially({ kind, traits, costMs }: RecordHeader): boolean {
  return costMs === RAW && (traits & NOT_PLAIN) === 0 && !isStamped(kind);
}
