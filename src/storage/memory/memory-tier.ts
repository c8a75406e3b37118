import { assert, copyBytes, type HashSeed, type Platform, Span } from '../../base/index.js';
import { type Edit, PATCHED, WHOLE_VALUE } from '../edit.js';
import { NO_SLOT } from '../hash-table.js';
import { isInternal, type Key, NO_RECORD, type RecordId } from '../key.js';
import { NamespacedTable } from '../namespaced-table.js';
import { type EvictionSettings, TunedEvictor } from '../policy/tuned-evictor.js';
import { NO_DEADLINE } from '../record-header.js';
import { Arena, TAG_BYTES } from './arena.js';
import { Drafts } from './drafts.js';
import { pageOf } from './pages.js';
import { Pins } from './pins.js';
import { Flag, layoutOf, RECORD_HEADER_BYTES, Records, trailingBytes } from './records.js';

/**
 * The allocator keeps each block's length in 30 bits. This is the largest such length, less a margin for rounding up.
 */
const MAX_RECORD_BYTES = 2 ** 30 - 1024;
/** Each entry of a `HashTable` must have a non-zero tag, for which this index has no use. */
const UNUSED_TAG = 1;

/**
 * The records in memory, with the index, eviction policy and pins, all of which must be updated when a record moves.
 * The arena allocates each record as a block in one of its pages. A pin keeps a record in memory while it is in use.
 */
export class MemoryTier {
  readonly arena: Arena;
  readonly records: Records;
  readonly index = new NamespacedTable(2);
  readonly evictor: TunedEvictor;
  readonly pins: Pins;
  readonly drafts: Drafts = new Drafts(this);
  /** For each page, a time before which nothing in it expires. Most pages have no entry. */
  readonly earliestExpiry: (number | undefined)[] = [];
  private readonly oldValue = new Span();

  constructor(
    budgetBytes: number,
    seed: HashSeed,
    eviction: EvictionSettings,
    worth: (record: RecordId) => number,
    { clock, random }: Pick<Platform, 'clock' | 'random'>,
    namespaceOfTable: (tableId: number) => number = (): number => 0,
  ) {
    this.arena = new Arena(budgetBytes);
    this.records = new Records(this.arena, seed, worth, namespaceOfTable);
    this.evictor = new TunedEvictor(this.records, eviction, {
      now: (): number => clock.epochMs(),
      random: (): number => random.float(),
    });
    this.pins = new Pins(this.records);
  }

  /** The bytes used by the records, the index and the eviction policy's state. */
  get usedBytes(): number {
    return this.arena.usedBytes + this.index.bytes + this.evictor.bytes;
  }

  /** `usedBytes`, plus the free space ("holes") between the records. */
  get allocatedBytes(): number {
    return this.arena.pages.bytes + this.index.bytes + this.evictor.bytes;
  }

  /** Sets `key.record` from `key.namespace` and `key.hash`. */
  find(key: Key): RecordId {
    const index = this.index.of(key.namespace);
    const { hash } = key;
    for (let slot = index.find(hash); slot !== NO_SLOT; slot = index.findNext(hash, slot)) {
      const record = index.value(hash, slot) as RecordId;
      if (this.records.hasKey(record, key)) return (key.record = record);
    }
    return (key.record = NO_RECORD);
  }

  /** Creates or changes the key's record. The inserted bytes may lie in another record, but not in this one. */
  write(key: Key, edit: Edit): RecordId {
    const { records, arena } = this;
    if (edit.removed === PATCHED) {
      records.overwrite(key.record, edit);
      return key.record;
    }
    const { at, inserted, header } = edit;
    const layout = layoutOf(header);
    const start = RECORD_HEADER_BYTES + key.length + at;
    const tailBytes =
      edit.removed === WHOLE_VALUE ? 0 : records.value(key.record, this.oldValue).length - at - edit.removed;
    const length = checkedLength(start + inserted.length + tailBytes + trailingBytes(layout));
    if (key.record === NO_RECORD) {
      key.record = arena.allocate(length) as RecordId;
      records.initialize(key.record, key, isInternal(key.hash));
      this.index.insert(key.namespace, key.hash, UNUSED_TAG, key.record);
    } else {
      this.resize(key, length, edit, tailBytes);
    }
    const { record } = key;
    inserted.copyTo(arena.pages.region(record), arena.pages.offset(record) + start);
    records.writeHeader(record, header, layout);
    this.noteExpiry(record, header.dueAt);
    return record;
  }

  /** Like `write`, for an edit that `keepsHeader`. Returns how many bytes longer the record has become. */
  writeKeepingHeader(key: Key, edit: Edit): number {
    const growth = edit.removed === PATCHED ? 0 : edit.inserted.length - edit.removed;
    if (growth !== 0) {
      const old = key.record;
      const oldLength = this.arena.length(old);
      // The attributes follow the value, and move with its tail.
      const tailBytes = oldLength - RECORD_HEADER_BYTES - key.length - edit.at - edit.removed;
      this.resize(key, checkedLength(oldLength + growth), edit, tailBytes);
      if (key.record !== old) this.noteExpiry(key.record, edit.header.dueAt);
    }
    this.records.overwrite(key.record, edit);
    return growth;
  }

  /**
   * Makes sure that a hole exists for the key's tombstone (the record with no value that marks a deletion), so that the
   * deletion cannot fail to allocate part way. A record with a page to itself has to move to a shared page to become a
   * tombstone.
   */
  makeRoomForDeletion(key: Key): void {
    const { arena } = this;
    const length = RECORD_HEADER_BYTES + key.length;
    if (!arena.canResize(key.record, length)) arena.free(arena.allocate(length));
  }

  remove(record: RecordId, hash: number, namespace = this.records.namespace(record)): void {
    assert(!this.records.has(record, Flag.Pinned), 'a pinned record stays in memory');
    this.index.remove(namespace, hash, this.slotOf(record, namespace, hash));
    this.arena.free(record);
  }

  /** Moves every record out of a shared page, and frees the page. */
  evacuate(page: number): void {
    // A draft cannot move, because it is not under its key's hash.
    this.drafts.discard();
    this.arena.evacuate(page, (from, to) => {
      const record = to as RecordId;
      this.follow(from as RecordId, record, this.records.namespace(record), this.records.keyHash(record));
      this.noteExpiry(record, this.records.dueAt(record));
    });
  }

  clear(): void {
    this.pins.invalidateAll();
    this.evictor.clear();
    this.index.clear();
    this.arena.clear();
    this.earliestExpiry.length = 0;
  }

  /**
   * Gives the key's record a new length, and leaves a gap for the edit's inserted bytes. The "tail" is the bytes to
   * keep after the removed ones. The record may move.
   */
  private resize(key: Key, length: number, { at, removed, inserted }: Edit, tailBytes: number): void {
    const { arena } = this;
    const old = key.record;
    const from = arena.pages.region(old);
    const oldStart = arena.pages.offset(old);
    const gapOffset = RECORD_HEADER_BYTES + key.length + at;
    const tailStart = oldStart + gapOffset + removed;
    if (arena.canResize(old, length)) {
      // Grow before moving the tail, but shrink after it. The arena keeps hole metadata in the bytes that change hands.
      const shrinks = length < arena.length(old);
      if (!shrinks) arena.resize(old, length);
      if (tailBytes > 0 && inserted.length !== removed)
        from.bytes.copyWithin(oldStart + gapOffset + inserted.length, tailStart, tailStart + tailBytes);
      if (shrinks) arena.resize(old, length);
      return;
    }
    // Room to grow keeps a run of appends to a large value linear.
    const record = arena.allocate(length, at > 0 ? length >> 3 : 0) as RecordId;
    const to = arena.pages.region(record);
    const start = arena.pages.offset(record);
    copyBytes(from, oldStart + TAG_BYTES, oldStart + gapOffset, to, start + TAG_BYTES);
    copyBytes(from, tailStart, tailStart + tailBytes, to, start + gapOffset + inserted.length);
    this.follow(old, record, key.namespace, key.hash);
    arena.free(old);
    key.record = record;
  }

  /** Points the index, the eviction policy and any pin at a record's new address. */
  private follow(from: RecordId, to: RecordId, namespace: number, hash: number): void {
    this.index.setValue(namespace, hash, this.slotOf(from, namespace, hash), to);
    if (this.evictor.tracks(to)) this.evictor.moved(to);
    if (this.records.has(to, Flag.Pinned)) this.pins.moved(from, to);
  }

  private slotOf(record: RecordId, namespace: number, hash: number): number {
    const index = this.index.of(namespace);
    for (let slot = index.find(hash); ; slot = index.findNext(hash, slot)) {
      assert(slot !== NO_SLOT, 'every record in memory is in the index');
      if (index.value(hash, slot) === record) return slot;
    }
  }

  private noteExpiry(record: RecordId, dueAt: number): void {
    if (dueAt === NO_DEADLINE) return;
    const page = pageOf(record);
    if (dueAt < (this.earliestExpiry[page] ?? Infinity)) this.earliestExpiry[page] = dueAt;
  }
}

function checkedLength(recordBytes: number): number {
  if (recordBytes > MAX_RECORD_BYTES) throw new RangeError('A record cannot be larger than 1 GB');
  return recordBytes;
}
