import { ByteBuilder, EMPTY_SPAN, sipHash, Span } from '../../base/index.js';
import type { Claim } from '../claim.js';
import { totalsOffsetOf } from '../collections/ordered-head.js';
import {
  isHalfFull,
  isOverfull,
  nameHashedPart,
  partCapacity,
  Parts,
  touchesMostParts,
} from '../collections/parts.js';
import { orderByKeys } from '../collections/radix-sort.js';
import type { ChangeCause } from '../key-observer.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import type { PatchBuilder } from '../patch.js';
import { Kind, NO_DEADLINE } from '../record-header.js';
import type { Cut } from './cut.js';
import { deadlineBytes, writeDeadline } from './deadlines.js';
import { appendEntry, countEntries, FieldCursor } from './field-cursor.js';
import * as layout from './head.js';

/**
 * A large hash or set, or the scores of a large sorted set. The fields are divided among records ("parts") by their
 * "position", which is a 32-bit hash of the field's name. The "head", under the collection's own key, holds the totals
 * (the count and bytes of all fields), and each part's first position and field count.
 */
export class SplitHash extends Parts {
  private readonly cursor = new FieldCursor();
  private readonly headRead = new Span();
  /** Where the head starts within the key's value. Reading `head` sets it. */
  private headOffset = 0;
  /** The result of the last `find`: the part, its fields, and whether the cursor is at the field. */
  part = 0;
  private readonly fields = new Span();
  private isFound = false;
  private readonly entry = new ByteBuilder();
  /** What `cut` has removed since the last `finishCuts`. */
  private cutFields = 0;
  private cutBytes = 0;

  constructor(
    keyspace: Keyspace,
    private readonly kind: Kind,
    cause?: ChangeCause,
    counts?: PatchBuilder,
  ) {
    super(keyspace, cause, counts);
  }

  /** Valid until the key next changes. */
  get head(): Span {
    const value = this.keyspace.value(this.owner);
    this.headOffset = totalsOffsetOf(this.kind, value);
    return this.headRead.point(value.region, value.start + this.headOffset, value.end);
  }

  get partCount(): number {
    return layout.partCount(this.head);
  }

  override open(owner: Key, claim: Claim | null): void {
    super.open(owner, claim);
    this.cutFields = this.cutBytes = 0;
  }

  /** The part whose range holds the field's position. */
  partOf(field: Span): number {
    return layout.partAt(this.head, this.positionOf(field));
  }

  requireField(field: Span): boolean {
    return this.requirePart(this.partOf(field));
  }

  /** Requires the parts of `count` fields. */
  requireFields(count: number, fieldAt: (index: number) => Span): boolean {
    if (touchesMostParts(count, this.partCount)) return this.requireAllParts();
    let isResident = true;
    for (let index = 0; index < count; index++) if (!this.requireField(fieldAt(index))) isResident = false;
    return isResident;
  }

  requireAllParts(): boolean {
    let isResident = true;
    for (let part = 0, { partCount } = this; part < partCount; part++)
      if (!this.requirePart(part)) isResident = false;
    return isResident;
  }

  requirePart(part: number): boolean {
    const { head } = this;
    return layout.partFieldCount(head, part) === 0 || this.require(this.keyOf(head, part));
  }

  fieldsOf(part: number, head = this.head): Span {
    const key = this.keyOf(head, part);
    return layout.partFieldCount(head, part) === 0 ? EMPTY_SPAN : this.read(key);
  }

  /** A cursor at the field, or null if there is no such field. */
  find(field: Span): FieldCursor | null {
    const { head, cursor } = this;
    this.part = layout.partAt(head, this.positionOf(field));
    const { region, start, end } = this.fieldsOf(this.part, head);
    this.isFound = cursor.open(this.fields.point(region, start, end)).find(field);
    return this.isFound ? cursor : null;
  }

  /** Sets the field that `find` was last given. */
  put(field: Span, value: Span, deadline = NO_DEADLINE): void {
    const entry = this.entry.clear();
    if (deadline !== NO_DEADLINE)
      writeDeadline(entry.region, entry.extend(deadlineBytes(deadline)), deadline);
    this.replaceFound(appendEntry(entry, field, value).span(), this.isFound ? 0 : 1);
  }

  /** Removes the field that `find` has just found, and with the last field the key. Returns whether the key remains. */
  remove(keepsKey = false): boolean {
    if (this.replaceFound(EMPTY_SPAN, -1) > 0 || keepsKey) return true;
    this.keyspace.remove(this.owner, this.cause);
    return false;
  }

  /** Removes fields from a part. Cut each part at most once, and then call `finishCuts`. */
  cut(part: number, { at, removed, inserted, fieldCount, freedBytes }: Cut): void {
    const { head } = this;
    const { length } = this.fieldsOf(part, head);
    this.addToPart(head, part, -fieldCount);
    this.splice(this.key, length, at, removed, inserted);
    this.cutFields += fieldCount;
    this.cutBytes += freedBytes;
  }

  /** Stores the counts that `cut` has changed, in one edit of the head. The key stays even if no fields remain. */
  finishCuts(): void {
    if (this.counts.isEmpty) return;
    this.addToTotals(this.head, -this.cutFields, -this.cutBytes);
    this.cutFields = this.cutBytes = 0;
    this.storeCounts();
  }

  /**
   * Splices the part that was last read, whose contents are `fields`, and splits it if it overflows. `added` is the net
   * change in fields. Returns the hash's new field count.
   */
  splicePart(part: number, fields: Span, at: number, removed: number, inserted: Span, added: number): number {
    const { head } = this;
    const growth = inserted.length - removed;
    const total = layout.fieldCount(head);
    const count = this.addToPart(head, part, added);
    // Edit the head even if the counts are unchanged, because `WATCH` sees changes only to the head, not to the parts.
    this.addToTotals(head, added, growth);
    if (growth > 0 && isOverfull(count, fields.length + growth, partCapacity(total))) {
      this.distribute(part, this.spliced.clear().appendSpliced(fields, at, removed, inserted).span());
      this.spliced.clear();
    } else {
      this.update(this.key, fields.length, at, removed, inserted);
    }
    return total + added;
  }

  positionOf(field: Span): number {
    return sipHash(this.keyspace.seed, field.region, field.start, field.end) >>> 0;
  }

  /** Gives an empty hash these fields. */
  fill(fields: Span): void {
    this.addToTotals(this.head, countEntries(fields), fields.length);
    this.distribute(0, fields);
  }

  /**
   * Puts `entry` in place of the field that `find` found, or else at the end of its part. `added` is -1, 0 or 1.
   * Returns the hash's new field count.
   */
  private replaceFound(entry: Span, added: number): number {
    const { cursor, fields } = this;
    const at = this.isFound ? cursor.entryStart - fields.start : fields.length;
    const removed = this.isFound ? cursor.value.end - cursor.entryStart : 0;
    return this.splicePart(this.part, fields, at, removed, entry, added);
  }

  /** Stores fields that all belong in one part's range, splitting that part into as many parts as they need. */
  private distribute(part: number, fields: Span): void {
    const { positions, starts } = this.placesOf(fields);
    const order = orderByKeys(positions);
    this.storeCounts();
    const { head } = this;
    const capacity = partCapacity(layout.fieldCount(head));
    const rows = this.headBytes.clear();
    const piece = this.entry.clear();
    const entry = new Span();
    let start = layout.partStart(head, part);
    let count = 0;
    const store = (): void => {
      this.keyspace.set(this.locate(nameHashedPart(this.key, head, start)), Kind.Hash, piece.span());
      rows.appendUint32(start).appendUint32(count);
    };
    for (let place = 0; place < order.length; place++, count++) {
      const index = order[place];
      entry.point(fields.region, starts[index], starts[index + 1]);
      // Fields with the same position must share a part.
      const mayStartPart = count > 0 && positions[index] !== positions[order[place - 1]];
      if (mayStartPart && isHalfFull(count, piece.length, entry.length, capacity)) {
        store();
        start = positions[index];
        count = 0;
        piece.clear();
      }
      piece.append(entry);
    }
    store();
    const rowOffset = this.headOffset + layout.partRowOffset(part);
    this.keyspace.splice(this.owner, rowOffset, layout.PART_ROW_BYTES, rows.span(), undefined, this.cause);
  }

  /** Each field's position, and where its entry starts. `starts` also has the end of the last entry. */
  private placesOf(fields: Span): { positions: Uint32Array; starts: number[] } {
    const positions = new Uint32Array(countEntries(fields));
    const starts = [fields.start];
    for (let index = 0, cursor = new FieldCursor().open(fields); cursor.next(); index++) {
      positions[index] = this.positionOf(cursor.field);
      starts.push(cursor.value.end);
    }
    return { positions, starts };
  }

  /** Returns the part's new field count, which is yet to be stored. */
  private addToPart(head: Span, part: number, fields: number): number {
    const count = layout.partFieldCount(head, part) + fields;
    this.counts.setUint32(this.headOffset + layout.partRowOffset(part) + layout.PART_FIELDS_OFFSET, count);
    return count;
  }

  private addToTotals(head: Span, fields: number, bytes: number): void {
    layout.addToTotals(this.counts, head, this.headOffset, fields, bytes);
  }

  private keyOf(head: Span, part: number): Key {
    return this.locate(nameHashedPart(this.key, head, layout.partStart(head, part)));
  }
}
