import { ByteBuilder, EMPTY_SPAN, type Span } from '../../base/index.js';
import { type Claim, NOT_RESIDENT } from '../claim.js';
import { countEntries, FieldCursor, type FieldVisitor } from '../hashes/field-cursor.js';
import * as layout from '../hashes/head.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind } from '../record-header.js';
import { type CollectionType, outgrowsPacking } from './kinds.js';
import { OrderedParts } from './ordered-parts.js';

export const NO_PART = -1;

export type End = 'left' | 'right';

/** The members from rank `from` up to but not including `to`. */
export interface RankRange {
  readonly from: number;
  readonly to: number;
}

/**
 * The base of lists and sorted sets: members in order, found by their index ("rank").
 *
 * A small collection is "packed" in one record. A large one is "split": its members lie in records called parts, and
 * the "head" under its own key indexes the parts and holds the totals (the count and bytes of all members). A packed
 * collection counts as a single part. A method that needs a part that is not in memory ("resident") throws
 * `NOT_RESIDENT` before it changes anything, and the command runs again once the part is fetched.
 */
export abstract class Sequence {
  isSplit = false;
  protected readonly parts: OrderedParts;
  protected readonly cursor = new FieldCursor();
  protected readonly scratch = new ByteBuilder();
  /** The rank of the first member of the part that `partAt` found. */
  protected firstRank = 0;
  private readonly spliced = new ByteBuilder();
  private exists = false;
  /** The member count of a packed collection, or -1 until it has been counted. */
  protected packedMembers = -1;
  /** The last position walked to, cached until the next change. It lets a pop count, read and cut with one walk. */
  private readonly lastWalk = { part: NO_PART, rank: 0, offset: 0 };

  constructor(
    protected readonly keyspace: Keyspace,
    private readonly type: CollectionType,
  ) {
    this.parts = new OrderedParts(keyspace, type.split);
  }

  get length(): number {
    if (this.isSplit) return layout.fieldCount(this.parts.head.totals);
    if (this.packedMembers === -1) this.packedMembers = this.countPacked();
    return this.packedMembers;
  }

  protected get key(): Key {
    return this.parts.owner;
  }

  protected get partCount(): number {
    return this.isSplit ? this.parts.head.rowCount : 1;
  }

  /**
   * `kind` is this type's packed or split kind, or `Absent`. `claim` fetches parts; with null, all must be resident.
   */
  open(key: Key, kind: Kind, claim: Claim | null): this {
    this.parts.open(key, claim);
    this.become(kind);
    return this;
  }

  /**
   * For a command that makes one push, or changes or removes one member, and then changes nothing more. A later edit
   * could not be undone.
   */
  skipUndoForLastEdit(): void {
    this.parts.isLastUpdate = true;
  }

  /** The first or last `count` members, or all if there are fewer. */
  rangeAt(end: End, count: number): RankRange {
    const { length } = this;
    const taken = Math.min(count, length);
    return end === 'left' ? { from: 0, to: taken } : { from: length - taken, to: length };
  }

  /** Whether the members of a range are resident. If not, fetches have been started. */
  requireRange({ from, to }: RankRange): boolean {
    if (!this.isSplit || from >= to) return true;
    let isResident = true;
    for (let part = this.partAt(from), rank = this.firstRank; rank < to; rank += this.membersOf(part++))
      if (!this.parts.requirePart(part)) isResident = false;
    return isResident;
  }

  /** Whether a range can be read and removed without a wait. */
  requireRemoval(range: RankRange): boolean {
    return this.requireRange(range);
  }

  forEach(range: RankRange, isReversed: boolean, visit: FieldVisitor): void {
    const { from, to } = range;
    if (from >= to) return;
    if (to - from > 1 && !this.requireRange(range)) throw NOT_RESIDENT;
    let part = this.partAt(isReversed ? to - 1 : from);
    for (let first = this.firstRank, left = to - from; ;) {
      const members = this.membersOf(part);
      const start = Math.max(from - first, 0);
      const count = Math.min(to - first, members) - start;
      this.walkTo(part, start);
      this.cursor.visit(count, isReversed, visit);
      if ((left -= count) === 0) return;
      first += isReversed ? -this.membersOf(--part) : this.membersOf(part++);
    }
  }

  /** Replaces whatever the opened key held with these entries, which must be in order. With none, removes the key. */
  replace(entries: Span): void {
    const members = countEntries(entries);
    this.keyspace.remove(this.key);
    this.become(Kind.Absent);
    if (members > 0) this.splice(0, 0, 0, entries, members);
  }

  /** Resets the cached state. Call when the key's kind may have changed. */
  protected become(kind: Kind): void {
    this.exists = kind !== Kind.Absent;
    this.isSplit = kind === this.type.split;
    this.packedMembers = -1;
    this.lastWalk.part = NO_PART;
    if (this.isSplit) this.parts.refresh();
  }

  /** Leaves the cursor before the member of this rank within a part, and returns that member's offset. */
  protected walkTo(part: number, rank: number): number {
    const { lastWalk } = this;
    if (lastWalk.part !== part || lastWalk.rank > rank) this.rememberWalk(part, 0, 0);
    const offset = this.cursor.open(this.entriesOf(part), lastWalk.offset).skip(rank - lastWalk.rank);
    this.rememberWalk(part, rank, offset);
    return offset;
  }

  protected membersOf(part: number): number {
    return this.isSplit ? this.parts.head.members(part) : this.length;
  }

  protected entriesOf(part: number): Span {
    if (this.isSplit) return this.parts.entriesOf(part);
    return this.exists ? this.keyspace.value(this.key) : EMPTY_SPAN;
  }

  /** The part that holds the member of this rank. Counts from the nearer end, and sets `firstRank`. */
  protected partAt(rank: number): number {
    const { length } = this;
    let part = 0;
    let first = 0;
    if (rank * 2 < length) while (first + this.membersOf(part) <= rank) first += this.membersOf(part++);
    else for (part = this.partCount, first = length; first > rank;) first -= this.membersOf(--part);
    this.firstRank = first;
    return part;
  }

  protected firstRankOf(part: number): number {
    const { partCount } = this;
    let rank = 0;
    if (part * 2 <= partCount) for (let other = 0; other < part; other++) rank += this.membersOf(other);
    else for (rank = this.length; part < partCount; part++) rank -= this.membersOf(part);
    return rank;
  }

  /**
   * Replaces `removed` bytes of a resident part, starting at `at`, with the `inserted` entries. `added` is the net
   * change in members. The part may be split, which renumbers the parts after it.
   */
  protected splice(part: number, at: number, removed: number, inserted: Span, added: number): void {
    if (this.isSplit) {
      this.lastWalk.part = NO_PART;
      this.parts.splicePart(part, at, removed, inserted, added);
      return;
    }
    const { keyspace, key, type } = this;
    const members = this.length + added;
    const old = this.entriesOf(0);
    this.lastWalk.part = NO_PART;
    const bytes = old.length - removed + inserted.length;
    if (outgrowsPacking(type, members, bytes)) {
      const entries = this.spliced.clear().appendSpliced(old, at, removed, inserted).span();
      this.parts.convert(entries, members);
      this.become(type.split);
      this.converted?.(entries);
      this.spliced.clear();
      return;
    }
    if (members === 0) keyspace.remove(key);
    else if (!this.exists) keyspace.set(key, type.packed, inserted);
    else if (this.parts.isLastUpdate) keyspace.spliceLast(key, at, removed, inserted, null, EMPTY_SPAN);
    else keyspace.splice(key, at, removed, inserted);
    this.exists = members > 0;
    this.packedMembers = members;
    if (this.exists) keyspace.memberCounts.set(keyspace.versionOf(key), members);
  }

  /** Removes a range of members from the order. Only parts that keep some of their members need to be resident. */
  protected cut({ from, to }: RankRange): void {
    if (from >= to) return;
    if (to - from === this.length) {
      this.keyspace.remove(this.key);
      this.become(Kind.Absent);
      return;
    }
    let part = this.partAt(from);
    let rank = this.firstRank;
    if (rank < from) rank += this.cutPart(part++, from - rank, to - rank);
    const firstWhole = part;
    while (rank < to && rank + this.membersOf(part) <= to) rank += this.membersOf(part++);
    if (rank < to) this.cutPart(part, 0, to - rank);
    if (part === firstWhole) return;
    this.lastWalk.part = NO_PART;
    this.parts.dropParts(firstWhole, part);
  }

  /** Called after conversion to the split form, when the entries are in their ordered parts. */
  protected converted?(entries: Span): void;

  /** Removes the members [from, to), counted within the part. Returns how many members the part had before. */
  private cutPart(part: number, from: number, to: number): number {
    const members = this.membersOf(part);
    const count = Math.min(to, members) - from;
    const at = this.walkTo(part, from);
    this.splice(part, at, this.cursor.skip(count) - at, EMPTY_SPAN, -count);
    return members;
  }

  private countPacked(): number {
    if (!this.exists) return 0;
    const { cursor } = this;
    const { memberCounts } = this.keyspace;
    const version = this.keyspace.versionOf(this.key);
    const known = memberCounts.get(version);
    if (known !== -1) return known;
    const entries = this.entriesOf(0);
    cursor.open(entries).skip(entries.length);
    this.rememberWalk(0, cursor.passed - 1, cursor.entryStart - entries.start);
    memberCounts.set(version, cursor.passed);
    return cursor.passed;
  }

  private rememberWalk(part: number, rank: number, offset: number): void {
    const { lastWalk } = this;
    lastWalk.part = part;
    lastWalk.rank = rank;
    lastWalk.offset = offset;
  }
}
