import { ByteBuilder, EMPTY_SPAN, sipHash, Span } from '../../base/index.js';
import { totalsOffsetOf } from '../collections/ordered-head.js';
import { isHalfFull, isOverfull, nameHashedPart, partCapacity, Parts } from '../collections/parts.js';
import { ChangeCause } from '../key-observer.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind, NO_DEADLINE } from '../record-header.js';
import { deadlineBytes, writeDeadline } from './deadlines.js';
import type { Cut } from './due-fields.js';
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

  constructor(
    keyspace: Keyspace,
    private readonly kind: Kind,
    cause: ChangeCause = ChangeCause.Client,
  ) {
    super(keyspace, cause);
  }

  /** Valid until the key next changes. */
  get head(): Span {
    const value = this.keyspace.value(this.owner);
    this.headOffset = totalsOffsetOf(this.kind, value);
    return this.headRead.point(value.region, value.start + this.headOffset, value.end);
  }

  requireField(field: Span): boolean {
    return this.requirePart(layout.partAt(this.head, this.positionOf(field)));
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

  /** Removes the field that `find` has just found. Removes the key if no fields remain. */
  remove(): void {
    this.replaceFound(EMPTY_SPAN, -1);
    if (layout.fieldCount(this.head) === 0) this.keyspace.remove(this.owner, this.cause);
  }

  /** Removes fields from a part. The key stays even if no fields remain. */
  cut(part: number, { at, removed, inserted, fieldCount }: Cut): void {
    const { head } = this;
    const { length } = this.fieldsOf(part, head);
    const count = layout.partFieldCount(head, part) - fieldCount;
    this.addToTotals(head, -fieldCount, inserted.length - removed);
    this.splice(this.key, length, at, removed, inserted);
    this.setPartFieldCount(part, count);
  }

  /** Gives an empty hash these fields. */
  fill(fields: Span): void {
    this.addToTotals(this.head, countEntries(fields), fields.length);
    this.distribute(0, fields);
  }

  /** Puts `entry` in place of the field that `find` found, or else at the end of its part. `added` is -1, 0 or 1. */
  private replaceFound(entry: Span, added: number): void {
    const { cursor, fields, part, head } = this;
    const at = this.isFound ? cursor.entryStart - fields.start : fields.length;
    const removed = this.isFound ? cursor.value.end - cursor.entryStart : 0;
    const growth = entry.length - removed;
    const count = layout.partFieldCount(head, part) + added;
    const capacity = partCapacity(layout.fieldCount(head));
    // Edit the head even if the totals are unchanged, because `WATCH` sees changes only to the head, not to the parts.
    this.addToTotals(head, added, growth);
    if (growth > 0 && isOverfull(count, fields.length + growth, capacity)) {
      this.distribute(part, this.spliced.clear().appendSpliced(fields, at, removed, entry).span());
      this.spliced.clear();
      return;
    }
    this.splice(this.key, fields.length, at, removed, entry);
    if (added !== 0) this.setPartFieldCount(part, count);
  }

  private setPartFieldCount(part: number, count: number): void {
    const patch = this.patch.clear().appendUint32(count).span();
    this.editHead(layout.partRowOffset(part) + layout.PART_FIELDS_OFFSET, patch.length, patch);
  }

  /** Stores fields that all belong in one part's range, splitting that part into as many parts as they need. */
  private distribute(part: number, fields: Span): void {
    const entries: { position: number; bytes: Span }[] = [];
    for (const cursor = new FieldCursor().open(fields); cursor.next();) {
      const bytes = new Span().point(fields.region, cursor.entryStart, cursor.value.end);
      entries.push({ position: this.positionOf(cursor.field), bytes });
    }
    entries.sort((a, b) => a.position - b.position);

    const { head } = this;
    const capacity = partCapacity(layout.fieldCount(head));
    const rows = this.patch.clear();
    const piece = this.entry.clear();
    let start = layout.partStart(head, part);
    let count = 0;
    entries.forEach(({ position, bytes }, index) => {
      piece.append(bytes);
      count++;
      const next = entries.at(index + 1);
      // Fields with the same position must share a part.
      if (next?.position === position) return;
      if (next && !isHalfFull(count, piece.length, next.bytes.length, capacity)) return;
      this.keyspace.set(this.locate(nameHashedPart(this.key, head, start)), Kind.Hash, piece.span());
      rows.appendUint32(start).appendUint32(count);
      start = next?.position ?? start;
      count = 0;
      piece.clear();
    });
    this.editHead(layout.partRowOffset(part), layout.PART_ROW_BYTES, rows.span());
  }

  private addToTotals(head: Span, fields: number, bytes: number): void {
    const patch = layout.changedTotals(this.patch, head, fields, bytes);
    this.editHead(layout.TOTALS_OFFSET, patch.length, patch);
  }

  private editHead(at: number, removed: number, inserted: Span): void {
    this.keyspace.splice(this.owner, this.headOffset + at, removed, inserted, undefined, this.cause);
  }

  private positionOf(field: Span): number {
    return sipHash(this.keyspace.seed, field.region, field.start, field.end) >>> 0;
  }

  private keyOf(head: Span, part: number): Key {
    return this.locate(nameHashedPart(this.key, head, layout.partStart(head, part)));
  }
}
