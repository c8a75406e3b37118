import { assert, Signal, type Span } from '../base/index.js';
import { type Mapping, type Namespace, NO_DATABASE, tooManyFlushes } from './databases.js';
import { isClientsRecomputable } from './edit-committer.js';
import type { IdleTime } from './idle/idle-times.js';
import { ChangeCause } from './key-observer.js';
import { isInternal, type Key, NO_RECORD, type RecordId } from './key.js';
import { Flag } from './memory/records.js';
import { RecordEditor } from './record-editor.js';
import { hasExpired, isStamped, Kind, plainKind, RAW } from './record-header.js';

export type Tier = 'memory' | 'disk' | 'none';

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
 *
 * The class is built in layers, each of which uses only those before it. They are base classes, not fields, so that a
 * `GET` or a `SET` follows no pointer from one to the next:
 *
 * 1. `RecordReader` locates keys and inspects records.
 * 2. `EditCommitter` applies and journals edits.
 * 3. `RecordEditor` makes the edits.
 * 4. This class decides which keys a client sees, given expiry, invalidation and flushes, and counts their uses.
 */
export class Keyspace extends RecordEditor {
  /** Tells whether all the fields of a hash have expired. Only a replica keeps such a hash. */
  emptiedHashes: { isEmptied(key: Key): boolean } | null = null;
  /** False while a command runs whose reads must neither reset idle times nor keep records in memory. */
  countsUses = true;
  /** False in a proxy, which asks its backends for idle times. */
  tracksIdleTimes = true;
  /** Fires after `flush` has removed every record, internal ones included. */
  readonly flushed = new Signal();
  /** True during `keepingExpired`. */
  private keepsExpired = false;
  private isPreviewing = false;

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

  resetStatistics(): void {
    this.tiers.statistics.reset();
    this.tiers.tables.resetActivity();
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

  /** The tier that the key is in, ignoring any copy that was loaded only for the current command. */
  tier(key: Key): Tier {
    if (this.peek(key) === Kind.Absent) return 'none';
    return this.isKeptInMemory(key) || this.records.has(key.record, Flag.Dirty) ? 'memory' : 'disk';
  }

  /** Converts a collection between its packed and split forms, keeping its attributes. Creates it if it is absent. */
  reshape(key: Key, kind: Kind, value: Span): void {
    if (this.peek(key) === Kind.Absent) this.set(key, kind, value);
    else this.splice(key, 0, this.valueBytes(key), value, kind);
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

  /** Journals a client's recomputable value as it is, so that a full copy has it. Any other record is skipped. */
  journalForCopy(key: Key): void {
    const { edit, records } = this;
    const header = records.readHeader(key.record, edit.header);
    if (!isClientsRecomputable(header) || this.isInvalidated(key.record, header.kind)) return;
    this.tiers.journal.makeRoom(key, edit.replace(records.value(key.record, this.ownValue)));
    header.version = this.nextVersion();
    this.tiers.journal.append(key, edit, /* isLocal */ true);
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

  /** Whether a located key exists. It need not be resident, but an expired key that is only on disk then counts. */
  mayExist(key: Key): boolean {
    return (
      this.hasValue(key) &&
      (key.record === NO_RECORD || !hasExpired(this.records.expiresAt(key.record), this.expiryNow))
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

  private dropOutdated(key: Key, isExpired: boolean): void {
    if (isExpired) this.discard(key, ChangeCause.Housekeeping);
    else this.drop(key);
    if (this.dryRunListener !== null || key.database === NO_DATABASE) return;
    if (isExpired) this.tiers.statistics.expiredKeys++;
    else this.tracer?.deleted(key);
    if (isExpired && !isInternal(key.hash)) this.events?.expired(key);
  }

  /** The eviction policy and the counters must hear nothing of a dry run, or of a draft. */
  private hasRealUses(key: Key): boolean {
    return !this.isInDryRun && !this.tiers.memory.drafts.isDraft(key.record);
  }
}
