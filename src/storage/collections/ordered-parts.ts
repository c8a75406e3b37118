import { commonPrefixBytes, EMPTY_SPAN, Span } from '../../base/index.js';
import { FieldCursor } from '../hashes/field-cursor.js';
import * as layout from '../hashes/head.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind } from '../record-header.js';
import { boundBytesOf, OrderedHead, type Row, ROW_COUNTS_OFFSET, SIZES_BYTES } from './ordered-head.js';
import { isHalfFull, isOverfull, nameOrderedPart, partCapacity, Parts } from './parts.js';
import { scoreOf } from './point.js';

/** `dropParts` removes up to this many parts at once, if all are in memory. Otherwise background work removes them. */
const MAX_PARTS_REMOVED_AT_ONCE = 64;
/** The bounds of removed parts stay in the head until they take this many bytes more than the live bounds. */
const MAX_SPARE_BOUND_BYTES = 1024;

/** Where a sorted set's part begins: a score, and a prefix of a member (the "bound") to break a tie on that score. */
type Start = Pick<Row, 'score' | 'bound'>;
const NO_START: Start = { score: 0, bound: EMPTY_SPAN };

/**
 * Manages the parts of a large list or sorted set. A "part" is a record that holds a run of members. The "head", the
 * record under the collection's own key, has a row for each part, and the totals: the collection's id, member count and
 * bytes. This class maintains the rows, and a list's totals. A sorted set's totals are those of its hash of scores.
 */
export class OrderedParts extends Parts {
  readonly head: OrderedHead;
  /** The part that `key` currently names. Cached so that reading a part and then changing it takes one look-up. */
  private keyedPart = -1;
  /** The entries of `keyedPart`, if `isKeyedPartRead`. */
  private readonly keyedEntries = new Span();
  private isKeyedPartRead = false;
  /** Whether `prune` has anything to do. */
  hasEmptyParts = false;

  constructor(keyspace: Keyspace, kind: Kind) {
    super(keyspace);
    this.head = new OrderedHead(kind);
  }

  private get isList(): boolean {
    return this.head.kind === Kind.SplitList;
  }

  private get capacity(): number {
    return partCapacity(layout.fieldCount(this.head.totals));
  }

  /** Call after `open`, and after any edit that may have moved the head in memory. */
  refresh(): void {
    this.head.open(this.keyspace.value(this.owner));
    this.keyedPart = -1;
  }

  requirePart(part: number): boolean {
    return this.head.members(part) === 0 || this.require(this.keyOf(part));
  }

  /** Whether the parts [from, to) are in memory. Starts no fetch. */
  areResident(from: number, to: number): boolean {
    for (let part = from; part < to; part++) if (!this.keyspace.isResident(this.keyOf(part))) return false;
    return true;
  }

  entriesOf(part: number): Span {
    if (part === this.keyedPart && this.isKeyedPartRead) return this.keyedEntries;
    if (this.head.members(part) === 0) return EMPTY_SPAN;
    const { region, start, end } = this.read(this.keyOf(part));
    this.isKeyedPartRead = true;
    return this.keyedEntries.point(region, start, end);
  }

  hasRoom(part: number, members: number, bytes: number): boolean {
    return !isOverfull(this.head.members(part) + members, this.head.bytes(part) + bytes, this.capacity);
  }

  /**
   * Turns the opened key, which is absent or has all its members in one record, into a head whose parts hold these
   * entries.
   */
  convert(entries: Span, members: number): void {
    const { keyspace, head } = this;
    // A sorted set also has a hash from member to score, which starts with one empty part. A list has no such hash.
    const totals = layout.emptyHead(keyspace.unusedId(), this.isList ? 0 : 1);
    keyspace.reshape(this.owner, head.kind, head.encode([], totals));
    this.refresh();
    this.replaceRows(0, 0, this.storeParts(entries, NO_START, partCapacity(members)));
    this.storeTotals(members, entries.length);
  }

  /**
   * Replaces `removed` bytes of a part, from offset `at`, with `inserted`. `added` is the net change in members. A part
   * that overflows is split. A part that becomes empty keeps its row until `prune`, so that no other part has to take
   * over its range meanwhile. A sorted set's stored counts are stale until the caller runs `storeCounts`.
   */
  splicePart(part: number, at: number, removed: number, inserted: Span, added: number): void {
    const { head } = this;
    this.storeCounts();
    const growth = inserted.length - removed;
    if (growth > 0 && !this.hasRoom(part, added, growth)) {
      const entries = this.spliced.clear().appendSpliced(this.entriesOf(part), at, removed, inserted).span();
      if (head.members(part) > 0) this.keyspace.remove(this.keyOf(part));
      this.replaceRows(part, part + 1, this.storeParts(entries, head.row(part), this.capacity));
      this.spliced.clear();
      this.storeTotals(added, growth);
      return;
    }
    const members = head.members(part) + added;
    const bytes = head.bytes(part);
    const key = this.keyOf(part);
    this.isKeyedPartRead = false;
    const countsOffset = head.rowOffset(part) + ROW_COUNTS_OFFSET;
    this.counts.setUint32(countsOffset, members).setUint32(countsOffset + 4, bytes + growth);
    if (members === 0) this.hasEmptyParts = true;
    if (this.isList) {
      layout.addToTotals(this.counts, head.totals, head.totalsOffset, added, growth);
      this.update(key, bytes, at, removed, inserted);
    } else {
      this.splice(key, bytes, at, removed, inserted);
    }
  }

  /** Stores a list's entries as new parts, before `part`. */
  insertParts(part: number, entries: Span, members: number): void {
    // Later pushes never add to an inner part, so the new parts are filled. `storeParts` fills half of a capacity.
    const doubledCapacity = 2 * (this.capacity - 1);
    this.replaceRows(part, part, this.storeParts(entries, NO_START, doubledCapacity));
    this.storeTotals(members, entries.length);
  }

  /** Removes whole parts, which need not be resident. */
  dropParts(from: number, to: number): void {
    const { keyspace, head } = this;
    let members = 0;
    let bytes = 0;
    for (let part = from; part < to; part++) {
      members += head.members(part);
      bytes += head.bytes(part);
    }
    if (to - from <= MAX_PARTS_REMOVED_AT_ONCE && this.areResident(from, to)) {
      for (let part = from; part < to; part++) if (head.members(part) > 0) keyspace.remove(this.keyOf(part));
    } else {
      // Background work removes the parts that an "orphan" head lists.
      keyspace.orphan(Kind.SplitList, head.listHeadOf(from, to, layout.partRowOffset(0)));
    }
    this.replaceRows(from, to, []);
    this.storeTotals(-members, -bytes);
  }

  /** Removes the rows of the parts that `splicePart` has emptied. */
  prune(): void {
    if (!this.hasEmptyParts) return;
    this.hasEmptyParts = false;
    for (let to = this.head.rowCount; to > 0; to--) {
      let from = to;
      while (from > 0 && this.head.members(from - 1) === 0) from--;
      if (from < to) this.replaceRows(from, to, []);
      to = from;
    }
  }

  protected override headMoved(): void {
    this.head.open(this.keyspace.value(this.owner));
  }

  /** Adds to a list's totals. */
  private storeTotals(members: number, bytes: number): void {
    if (!this.isList) return;
    layout.addToTotals(this.counts, this.head.totals, this.head.totalsOffset, members, bytes);
    this.storeCounts();
  }

  private keyOf(part: number): Key {
    if (part !== this.keyedPart) this.locateNamed(this.head.name(part));
    this.keyedPart = part;
    return this.key;
  }

  private locateNamed(name: number): Key {
    this.keyedPart = -1;
    this.isKeyedPartRead = false;
    return this.locate(nameOrderedPart(this.key, this.head.totals, name));
  }

  /**
   * Stores entries as new parts, each filled to half of `capacity`, and returns their rows. Each part's `name` is a new
   * id, which goes into its key.
   */
  private storeParts(entries: Span, firstStart: Start, capacity: number): Row[] {
    const { keyspace } = this;
    const rows: Row[] = [];
    const piece = entries.slice(0, 0);
    const previous = new FieldCursor().open(entries);
    let previousStart = 0;
    let { score, bound } = firstStart;
    let members = 0;
    const store = (): void => {
      const name = keyspace.unusedId();
      // Every part is encoded as a small hash, whatever the collection's type.
      keyspace.set(this.locateNamed(name), Kind.Hash, piece);
      rows.push({ name, members, bytes: piece.length, score, bound });
    };
    for (const cursor = new FieldCursor().open(entries); cursor.next(); members++) {
      const { field, value } = cursor;
      if (members > 0 && isHalfFull(members, piece.length, value.end - cursor.entryStart, capacity)) {
        store();
        [piece.start, members] = [piece.end, 0];
        if (!this.isList) {
          previous.moveTo(previousStart);
          score = scoreOf(value);
          const boundBytes =
            score === scoreOf(previous.value) ? commonPrefixBytes(previous.field, field) + 1 : 0;
          bound = field.slice(0, boundBytes);
        }
      }
      piece.end = value.end;
      previousStart = cursor.entryStart;
    }
    store();
    return rows;
  }

  /** Replaces the rows [from, to). Edits the head from back to front, so that the earlier offsets stay valid. */
  private replaceRows(from: number, to: number, rows: readonly Row[]): void {
    const { keyspace, owner, head, headBytes } = this;
    this.storeCounts();
    const { rowCount, boundBytes, totalsOffset } = head;
    headBytes.clear();
    for (const { bound } of rows) headBytes.append(bound);
    if (headBytes.length > 0) keyspace.splice(owner, totalsOffset, 0, headBytes.span());
    head.writeRows(headBytes.clear(), rows, boundBytes);
    keyspace.splice(owner, head.rowOffset(from), (to - from) * head.rowBytes, headBytes.span());
    headBytes.clear().appendUint32(rowCount + rows.length - (to - from));
    keyspace.splice(owner, 0, SIZES_BYTES, headBytes.appendUint32(boundBytes + boundBytesOf(rows)).span());
    this.refresh();
    if (head.boundBytes > MAX_SPARE_BOUND_BYTES) this.compactBounds();
  }

  /** Rewrites the head without the bounds of removed parts, if they waste enough space. */
  private compactBounds(): void {
    const { head } = this;
    let liveBytes = 0;
    for (let part = 0; part < head.rowCount; part++) liveBytes += head.bound(part).length;
    if (head.boundBytes <= liveBytes * 2 + MAX_SPARE_BOUND_BYTES) return;
    const rows = Array.from({ length: head.rowCount }, (_, part) => head.row(part));
    this.keyspace.splice(this.owner, 0, head.totalsOffset, head.encode(rows, EMPTY_SPAN));
    this.refresh();
  }
}
