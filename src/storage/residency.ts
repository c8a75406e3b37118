import { assert, EMPTY_SPAN } from '../base/index.js';
import { type Mapping, type Namespace, NO_DATABASE } from './databases.js';
import { isOverwritable, NOT_ON_DISK } from './disk/directory.js';
import { Edit } from './edit.js';
import type { KeyEventListener } from './key-event-listener.js';
import { ChangeCause, type KeyObserver } from './key-observer.js';
import { clientKeysOf, isInternal, isOrphan, Key, NO_RECORD, ORPHAN_KEYS, type RecordId } from './key.js';
import { OpenListings } from './listing.js';
import type { Pin } from './memory/pins.js';
import { Flag } from './memory/records.js';
import { Kind, NO_DEADLINE, NO_EXPIRY } from './record-header.js';
import type { Table } from './tables.js';
import type { Tiers } from './tiers.js';
import type { WriteBack } from './write-back.js';

/**
 * Manages how records enter memory, change there and leave. Memory is a write-back cache over RocksDB. A key changes
 * only while it is "resident": in memory, or known to be absent. The exception is an overwrite of a record on disk that
 * has no expiry time and is not a large collection. So the counts here are exact, and no change can race a disk read or
 * write.
 *
 * A record is "dirty" if RocksDB does not have its latest state, and "clean" if it does. The "write-back" is the queue
 * that copies dirty records to RocksDB. A "pin" keeps a record in memory while a command or a disk operation uses it.
 *
 * A record with a value is in one of two states. Either the eviction policy tracks it, or it is "leaving". A leaving
 * record stays in memory only because it is pinned, and `dismiss` disposes of it when the last pin is released. Using a
 * leaving record returns it to the policy.
 */
export class Residency {
  /** The deleted collections, in either tier, whose parts have yet to be removed. */
  orphanCount = 0;
  observers: KeyObserver[] = [];
  /** Null unless keyspace notifications are on. */
  events: KeyEventListener | null = null;
  /** The scans of keys under way, as for `SCAN`. Each must be told when a record leaves memory. */
  readonly listings = new OpenListings();
  /** Pins on records too large to stay in memory. They are released after the command that wrote them. */
  private readonly oversizedPins: Pin[] = [];
  private readonly droppedKey = new Key();
  private readonly deletion = new Edit().replace(EMPTY_SPAN);

  constructor(
    private readonly tiers: Tiers,
    private readonly writeBack: WriteBack,
  ) {
    tiers.memory.pins.onReleased = (record): void => {
      if (!tiers.memory.evictor.tracks(record)) this.dismiss(record);
    };
  }

  /** How many deleted collections and flushed keys await background work. */
  get pendingFrees(): number {
    return this.orphanCount + this.tiers.databases.flushedKeys;
  }

  /** Call at startup, once the disk's inventory is loaded. */
  countKeysOnDisk(): void {
    const { disk, tables, databases } = this.tiers;
    for (const [prefix, keys, namespace] of disk.inventory.prefixCounts.entries()) {
      const key = Key.named(prefix);
      key.namespace = namespace;
      tables.of(key).keys += keys;
    }
    disk.directory.forEach(ORPHAN_KEYS, () => {
      this.orphanCount++;
    });
    for (const namespace of databases.namespaces) {
      namespace.keys = disk.directory.keysIn[namespace.id];
      namespace.expiringKeys = disk.directory.expiringKeysIn[namespace.id];
    }
  }

  /** Call at startup, once the journal is replayed, with the last mapping of the databases. */
  adoptMapping(mapping: Mapping): void {
    const { databases } = this.tiers;
    this.remap(mapping, null);
    for (const namespace of databases.namespaces) {
      if (namespace.database !== NO_DATABASE) continue;
      databases.flushed.add(namespace);
      // The replay may have filled the namespace and emptied it again, which leaves its tables behind.
      this.vacate(namespace);
    }
  }

  /** Gives databases other namespaces. The observers are told that the databases in `changed` have other keys. */
  remap(mapping: Mapping, changed: readonly number[] | null): void {
    const { databases, tables, memory, settings } = this.tiers;
    databases.assign(mapping);
    tables.moveHome(mapping[0]);
    memory.evictor.follow(tables.evictionSettings(settings));
    this.announceAll(changed);
  }

  /** Tells the observers that any key of these databases, or of all, may have changed. */
  announceAll(databases: readonly number[] | null): void {
    for (const observer of this.observers) observer.flushed(databases);
  }

  /** Runs work whose changes the observers are not told of. Call `announceAll` afterwards. */
  async unobserved<Result>(work: () => Promise<Result>): Promise<Result> {
    const { observers } = this;
    this.observers = [];
    try {
      return await work();
    } finally {
      this.observers = observers;
    }
  }

  /** Whether either tier has any record of a client's key in the namespace, even a tombstone or a draft. */
  holdsRecords({ id }: Namespace): boolean {
    const { memory, disk } = this.tiers;
    return disk.directory.keysIn[id] > 0 || memory.index.holdsAny(clientKeysOf(id));
  }

  /** Makes a flushed namespace vacant, unless some of its records remain. */
  vacate(namespace: Namespace): void {
    const { databases, tables, memory, disk } = this.tiers;
    if (this.holdsRecords(namespace) || !databases.flushed.delete(namespace)) return;
    tables.release(namespace.id);
    memory.index.release(namespace.id);
    disk.directory.hashes.release(namespace.id);
  }

  /** Changes a resident key, or replaces the whole record of one that `Claim.mayOverwrite` has accepted. */
  apply(key: Key, edit: Edit, cause: ChangeCause): void {
    const { memory, disk, tables } = this.tiers;
    const { records, arena } = memory;
    const old = key.record;
    // Fast path. Most edits of a collection change only some bytes of a value, so only the size needs accounting.
    if (edit.keepsHeader && memory.evictor.tracks(old)) {
      const growth = memory.writeKeepingHeader(key, edit);
      if (growth !== 0) tables.countMemory(tables.get(records.tableId(key.record)), 0, growth);
      records.mark(key.record, Flag.Dirty, true);
      this.announce(key, cause, /* isNew */ false);
      return;
    }
    const existed = old !== NO_RECORD && records.kind(old) !== Kind.Absent;
    if (edit.header.kind === Kind.Absent) {
      if (existed) this.erase(key, edit.header.version, cause);
      return;
    }

    const { expiresAt, dueAt, costMs } = edit.header;
    const onDisk = old === NO_RECORD ? disk.directory.find(key) : NOT_ON_DISK;
    assert(isOverwritable(onDisk), 'a record on disk is read before it changes, unless it is overwritable');
    const wasCounted = existed || onDisk !== NOT_ON_DISK;
    const isDueSooner = dueAt !== NO_DEADLINE && existed && dueAt < records.dueAt(old);
    const oldExpiresAt = existed ? records.expiresAt(old) : NO_EXPIRY;
    const oldBytes = existed ? arena.length(old) : 0;
    const table = existed ? tables.get(records.tableId(old)) : tables.of(key);
    if (costMs > 0) table.noteGivenCost(costMs);
    // The write may fail to allocate, so nothing about the record is changed before it.
    const record = memory.write(key, edit);
    if (existed) this.forgetLoad(record);
    records.mark(record, onDisk === NOT_ON_DISK ? Flag.Dirty : Flag.Dirty | Flag.OnDisk, true);
    // An earlier deadline needs a new expiry index entry. A later one does not: the old entry is renewed when it is
    // due.
    if (isDueSooner) records.mark(record, Flag.ExpiryFiled, false);

    if (existed) tables.countMemory(table, 0, arena.length(record) - oldBytes);
    else this.enter(record, table);
    if (!isInternal(key.hash) && (!wasCounted || expiresAt !== oldExpiresAt)) {
      if (wasCounted) this.countKey(table, oldExpiresAt, -1);
      this.countKey(table, expiresAt, 1);
    }
    if (!wasCounted && isOrphan(key.hash)) this.orphanCount++;
    this.announce(key, cause, !wasCounted);
  }

  /**
   * Undoes an edit by applying its inverse. A non-zero `omittedBytes` means that only the record's header was in memory
   * before the edit, and the value is still on disk.
   */
  restore(key: Key, inverse: Edit, cause: ChangeCause, omittedBytes: number): void {
    const { records, evictor, pins, arena } = this.tiers.memory;
    this.apply(key, inverse, cause);
    const pin = omittedBytes > 0 ? pins.find(key.record) : undefined;
    if (pin === undefined) return;
    records.mark(key.record, Flag.Dirty, false);
    if (evictor.tracks(key.record)) evictor.remove(key.record, key.hash);
    pin.omittedBytes = omittedBytes;
    pins.setLeaving(pin, arena.footprint(key.record));
  }

  /** Undoes the overwrite of a record that was not read from disk. That record is unchanged, so the new one is removed. */
  revertToDisk({ record, hash, namespace }: Key): void {
    const { records, evictor, pins } = this.tiers.memory;
    // The record on disk has no expiry time, or it would have been read.
    if (!isInternal(hash) && records.expiresAt(record) !== NO_EXPIRY)
      this.tiers.databases.namespaces[namespace].expiringKeys--;
    // The new record is pinned only if it is oversized. Releasing the last pin would queue it for writing, unless the
    // eviction policy tracks it. So it is admitted for a moment.
    if (!evictor.tracks(record)) evictor.admit(record, hash);
    for (const pin of this.oversizedPins.splice(0)) {
      if (pin.record === record) pins.unpin(pin);
      else this.oversizedPins.push(pin);
    }
    evictor.remove(record, hash);
    this.leave(record);
    this.tiers.memory.remove(record, hash);
  }

  /** Replaces a `Loading` placeholder with the record read from disk, which is evicted again unless it is used. */
  install(key: Key, stored: Edit, pin: Pin): void {
    const { memory, tables } = this.tiers;
    const table = tables.of(key);
    const record = memory.write(key, stored);
    memory.pins.setLeaving(pin, memory.arena.footprint(record));
    pin.fromDisk = true;
    memory.records.mark(record, Flag.OnDisk, true);
    memory.records.mark(record, Flag.ExpiryFiled, stored.header.dueAt !== NO_DEADLINE);
    this.enter(record, table);
  }

  /** Undoes `install`, for a record that was loaded without its value and must now be read in full. */
  uninstall(record: RecordId): void {
    const { memory } = this.tiers;
    this.leave(record);
    memory.records.mark(record, Flag.OnDisk | Flag.ExpiryFiled, false);
    this.forgetLoad(record);
  }

  /** Counts an internal record under another table. */
  recount({ record, hash }: Key, tableId: number): void {
    const { evictor, records } = this.tiers.memory;
    if (records.tableId(record) === tableId) return;
    // A policy may keep each table's records in a list of their own.
    const isTracked = evictor.tracks(record);
    if (isTracked) evictor.remove(record, hash);
    this.leave(record);
    this.enter(record, this.tiers.tables.get(tableId));
    if (isTracked) evictor.admit(record, hash);
  }

  /** Tells the eviction policy that a record was used. Returns true for the first use after a read from disk. */
  use({ record, hash }: Key): boolean {
    const { evictor, pins, records } = this.tiers.memory;
    if (evictor.tracks(record)) {
      evictor.touch(record, hash);
      return false;
    }
    const pin = pins.find(record);
    // While the write-back is behind, do not admit a clean record. It could evict dirty ones and add to the backlog.
    const staysOut =
      this.isOversized(record) || (this.writeBack.isBehind && !records.has(record, Flag.Dirty));
    if (!staysOut) evictor.admit(record, hash);
    if (pin === undefined) return false;
    if (!staysOut) pins.setLeaving(pin, 0);
    const { fromDisk } = pin;
    pin.fromDisk = false;
    return fromDisk;
  }

  /** Admits a record to the policy with a previously saved `policyState`. Returns false if it is too large to stay. */
  reinstate(record: RecordId, policyState: number): boolean {
    const { evictor, pins } = this.tiers.memory;
    if (this.isOversized(record)) return false;
    evictor.reinstate(record, policyState);
    const pin = pins.find(record);
    if (pin !== undefined) pins.setLeaving(pin, 0);
    return true;
  }

  /**
   * Removes from memory a record that the policy no longer tracks. A clean record is evicted at once. A dirty one is
   * queued for writing, or dropped if it is cheaper to recompute. A pinned one waits until it is released.
   */
  dismiss(record: RecordId): void {
    const { memory, spillRule } = this.tiers;
    const { records, pins } = memory;
    let pin = pins.find(record);
    if (pin === undefined) {
      if (!records.has(record, Flag.Dirty)) {
        this.evict(record);
        return;
      }
      if (!spillRule.keeps(record)) {
        this.drop(record);
        return;
      }
      pin = this.writeBack.enqueue(record);
    }
    pins.setLeaving(pin, memory.arena.footprint(record));
  }

  /** Call between commands. */
  releaseOversized(): void {
    for (let pin = this.oversizedPins.pop(); pin !== undefined; pin = this.oversizedPins.pop()) {
      this.tiers.memory.pins.unpin(pin);
    }
  }

  /** Removes every key from both tiers. The observers are told of the databases in `flushed`, or of all. */
  clear(flushed: readonly number[] | null = null): void {
    this.announceAll(flushed);
    const { memory, databases, tables, settings } = this.tiers;
    memory.clear();
    databases.clear();
    this.orphanCount = 0;
    tables.clear();
    memory.evictor.follow(tables.evictionSettings(settings));
    this.writeBack.deleteAll();
    for (const listing of this.listings) listing.forgetDisk();
  }

  /** Tells the observers and the eviction policy that a key was written. */
  private announce(key: Key, cause: ChangeCause, isNew: boolean): void {
    if (!isInternal(key.hash) && cause !== ChangeCause.Bookkeeping) {
      this.tellObservers(key, cause, false);
      if (this.events !== null && cause === ChangeCause.Client) this.events.written(key, isNew);
    }
    if (this.isOversized(key.record)) this.keepUntilCommandEnds(key);
    else this.use(key);
  }

  /** No client can see the keys of a flushed namespace, so their changes are not reported. */
  private tellObservers(key: Key, cause: ChangeCause, isRemoved: boolean): void {
    key.database = this.tiers.databases.namespaces[key.namespace].database;
    if (key.database === NO_DATABASE) return;
    for (const observer of this.observers) observer.changed(key, cause, isRemoved);
  }

  /** Deletes a resident key that has a value. */
  private erase(key: Key, version: number, cause: ChangeCause): void {
    const { memory, tables } = this.tiers;
    const { records, evictor } = memory;
    const table = tables.get(records.tableId(key.record));
    memory.makeRoomForDeletion(key);
    this.forgetLoad(key.record);
    if (evictor.tracks(key.record)) evictor.remove(key.record, key.hash);
    this.countResident(key.record, table, -1);
    if (isOrphan(key.hash)) this.orphanCount--;
    if (!isInternal(key.hash)) {
      this.countKey(table, records.expiresAt(key.record), -1);
      this.tellObservers(key, cause, true);
      if (cause === ChangeCause.Client) this.events?.removed(key);
    }

    this.deletion.header.version = version;
    const record = memory.write(key, this.deletion);
    if (records.has(record, Flag.OnDisk | Flag.Pinned)) {
      // Keep a tombstone, which hides the older record on disk until the write-back deletes that record.
      records.mark(record, Flag.Dirty, true);
      records.mark(record, Flag.ExpiryFiled, false);
      memory.pins.setLeaving(this.writeBack.enqueue(record), memory.arena.footprint(record));
    } else {
      this.remove(record, key.hash);
      key.record = NO_RECORD;
    }
  }

  /**
   * Deletes a recomputable record: one that can be made again. No journal entry is needed, because its write was
   * journalled as a deletion.
   */
  private drop(record: RecordId): void {
    const { memory, statistics, tables } = this.tiers;
    const { records } = memory;
    statistics.writeSkips++;
    tables.get(records.tableId(record)).activity.writeSkips++;
    const key = records.locatedKey(record, this.droppedKey);
    key.database = this.tiers.databases.namespaces[key.namespace].database;
    if (!isInternal(key.hash)) this.events?.evicted(key);
    this.erase(key, records.version(record), ChangeCause.Housekeeping);
  }

  /** Removes a clean record from memory. The key stays on disk. */
  private evict(record: RecordId): void {
    const { records } = this.tiers.memory;
    const kind = records.kind(record);
    if (kind !== Kind.Absent && kind !== Kind.Loading) this.leave(record);
    this.remove(record, records.keyHash(record));
  }

  private remove(record: RecordId, hash: number): void {
    const { memory } = this.tiers;
    if (this.listings.size > 0 && memory.records.kind(record) !== Kind.Loading) {
      for (const listing of this.listings) listing.noteDeparture(record, hash);
    }
    memory.remove(record, hash);
  }

  /** Clears what the record's pin says about how it was read from disk, because the record has since been replaced. */
  private forgetLoad(record: RecordId): void {
    const pin = this.tiers.memory.pins.find(record);
    if (pin === undefined) return;
    pin.omittedBytes = 0;
    pin.fromDisk = false;
  }

  /** Keeping a record of more than half of memory would push out nearly all the others. */
  private isOversized(record: RecordId): boolean {
    return this.tiers.memory.arena.length(record) * 2 > this.tiers.settings.maxmemory;
  }

  /** Pins an oversized record instead of giving it to the policy. `releaseOversized` then lets it leave. */
  private keepUntilCommandEnds({ record, hash }: Key): void {
    const { evictor, pins } = this.tiers.memory;
    if (evictor.tracks(record)) evictor.remove(record, hash);
    this.oversizedPins.push(pins.pin(record));
    this.dismiss(record);
  }

  /** Counts a record as in memory, under its table. `leave` undoes this. */
  private enter(record: RecordId, table: Table): void {
    this.tiers.memory.records.setTableId(record, table.id);
    this.countResident(record, table, 1);
  }

  private leave(record: RecordId): void {
    const { memory, tables } = this.tiers;
    this.countResident(record, tables.get(memory.records.tableId(record)), -1);
  }

  private countResident(record: RecordId, table: Table, change: 1 | -1): void {
    const { records, arena } = this.tiers.memory;
    this.tiers.tables.countMemory(table, change, change * arena.length(record));
    if (records.has(record, Flag.Internal)) return;
    table.keysInMemory += change;
    this.tiers.databases.namespaces[table.namespace].keysInMemory += change;
  }

  private countKey(table: Table, expiresAt: number, change: 1 | -1): void {
    const namespace = this.tiers.databases.namespaces[table.namespace];
    table.keys += change;
    namespace.keys += change;
    assert(namespace.keys >= 0, 'the count of keys is never negative');
    if (expiresAt !== NO_EXPIRY) namespace.expiringKeys += change;
  }
}
