import { assert, copyBytes, type HashSeed, type Platform, Span } from '../../base/index.js';
import { type Edit, PATCHED, WHOLE_VALUE } from '../edit.js';
import { HashTable, NO_SLOT } from '../hash-table.js';
import { isInternal, type Key, NO_RECORD, type RecordId } from '../key.js';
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
  readonly index = new HashTable(2);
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
  ) {
    this.arena = new Arena(budgetBytes);
    this.records = new Records(this.arena, seed, worth);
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

  /** Sets `key.record` from `key.hash`. */
  find(key: Key): RecordId {
    const { index } = this;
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
    const old = key.record;
    const valueOffset = RECORD_HEADER_BYTES + key.length;
    // The "tail" is the part of the old value that follows the removed bytes.
    const tailBytes =
      edit.removed === WHOLE_VALUE ? 0 : records.value(old, this.oldValue).length - at - edit.removed;
    const length = valueOffset + at + inserted.length + tailBytes + trailingBytes(layout);
    if (length > MAX_RECORD_BYTES) throw new RangeError('A record cannot be larger than 1 GB');

    let record = old;
    if (old === NO_RECORD) {
      record = arena.allocate(length) as RecordId;
      records.initialize(record, key, isInternal(key.hash));
      this.index.insert(key.hash, UNUSED_TAG, record);
    } else if (arena.canResize(old, length)) {
      const tailStart = arena.pages.offset(old) + valueOffset + at + edit.removed;
      const growth = tailBytes === 0 ? 0 : inserted.length - edit.removed;
      // Grow before moving the tail, but shrink after it. The arena keeps hole metadata in the bytes that change hands.
      const shrinks = length < arena.length(old);
      if (!shrinks) arena.resize(old, length);
      if (growth !== 0)
        arena.pages.region(old).bytes.copyWithin(tailStart + growth, tailStart, tailStart + tailBytes);
      if (shrinks) arena.resize(old, length);
    } else {
      // Room to grow keeps a run of appends to a large value linear.
      record = arena.allocate(length, at > 0 ? length >> 3 : 0) as RecordId;
      const from = arena.pages.region(old);
      const to = arena.pages.region(record);
      const oldStart = arena.pages.offset(old);
      const start = arena.pages.offset(record);
      const tailStart = oldStart + valueOffset + at + edit.removed;
      copyBytes(from, oldStart + TAG_BYTES, oldStart + valueOffset + at, to, start + TAG_BYTES);
      copyBytes(from, tailStart, tailStart + tailBytes, to, start + valueOffset + at + inserted.length);
      this.follow(old, record, key.hash);
      arena.free(old);
    }
    inserted.copyTo(arena.pages.region(record), arena.pages.offset(record) + valueOffset + at);
    records.writeHeader(record, header, layout);
    this.noteExpiry(record, header.dueAt);
    return (key.record = record);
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

  remove(record: RecordId, hash: number): void {
    assert(!this.records.has(record, Flag.Pinned), 'a pinned record stays in memory');
    this.index.remove(hash, this.slotOf(record, hash));
    this.arena.free(record);
  }

  /** Moves every record out of a shared page, and frees the page. */
  evacuate(page: number): void {
    this.arena.evacuate(page, (from, to) => {
      const record = to as RecordId;
      this.follow(from as RecordId, record, this.records.keyHash(record));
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

  /** Points the index, the eviction policy and any pin at a record's new address. */
  private follow(from: RecordId, to: RecordId, hash: number): void {
    this.index.setValue(hash, this.slotOf(from, hash), to);
    if (this.evictor.tracks(to)) this.evictor.moved(to);
    if (this.records.has(to, Flag.Pinned)) this.pins.moved(from, to);
  }

  private slotOf(record: RecordId, hash: number): number {
    for (let slot = this.index.find(hash); ; slot = this.index.findNext(hash, slot)) {
      assert(slot !== NO_SLOT, 'every record in memory is in the index');
      if (this.index.value(hash, slot) === record) return slot;
    }
  }

  private noteExpiry(record: RecordId, dueAt: number): void {
    if (dueAt === NO_DEADLINE) return;
    const page = pageOf(record);
    if (dueAt < (this.earliestExpiry[page] ?? Infinity)) this.earliestExpiry[page] = dueAt;
  }
}
