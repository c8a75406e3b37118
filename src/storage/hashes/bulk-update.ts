/*
 * A large hash is split into records, its parts, by the hashes of the fields' names (their "positions"). A command with
 * thousands of fields would search and edit each part many times. A bulk update sorts the fields by position instead,
 * so that each part is indexed once and changed by one splice.
 */
import { ByteBuilder, Span } from '../../base/index.js';
import { touchesMostParts } from '../collections/parts.js';
import { orderByKeys } from '../collections/radix-sort.js';
import { Cut } from './cut.js';
import { appendEntry, FieldCursor } from './field-cursor.js';
import { FieldFinder } from './field-finder.js';
import * as layout from './head.js';
import type { SplitHash } from './split-hash.js';

/** With fewer fields, the sort costs more than it saves. */
const MIN_BULK_FIELDS = 16;

/** The changes that a command makes to `count` fields. A field may be named more than once. */
export interface FieldUpdates {
  readonly count: number;
  /** The span may be reused by the next call. */
  fieldAt(index: number): Span;
  /**
   * The value that the field is to have: `old` itself for no change, or null for no field. Calls come in any order,
   * except that those for one field come in the order of their indexes.
   */
  valueAt(index: number, old: Span | null): Span | null;
}

/** Told once of each field that changes. A null value stands for no field. */
export type ChangeVisitor = (field: Span, old: Span | null, value: Span | null) => void;

export function paysToUpdateInBulk(fields: number, hash: SplitHash): boolean {
  return fields >= MIN_BULK_FIELDS && touchesMostParts(fields, hash.partCount);
}

/** Applies updates to a split hash whose parts are all in memory, and whose fields have no TTLs. */
export class BulkUpdate {
  private readonly finder = new FieldFinder();
  private readonly cursor = new FieldCursor();
  private readonly cut = new Cut();
  private readonly field = new Span();
  private readonly fields = new Span();
  /** For the current part: where the entries to remove start, and the entries to add. */
  private readonly removedStarts: number[] = [];
  private readonly added = new ByteBuilder();
  private addedCount = 0;

  constructor(private readonly hash: SplitHash) {}

  /** Returns how many fields the hash then has. The key stays even if there are none. */
  run(updates: FieldUpdates, onChange?: ChangeVisitor): number {
    const { hash } = this;
    const positions = new Uint32Array(updates.count);
    for (let index = 0; index < updates.count; index++)
      positions[index] = hash.positionOf(updates.fieldAt(index));
    const order = orderByKeys(positions);
    for (let from = 0, to = 0; from < order.length; from = to) {
      const { head } = hash;
      const part = layout.partAt(head, positions[order[from]]);
      const partEnd = part + 1 < layout.partCount(head) ? layout.partStart(head, part + 1) : Infinity;
      while (to < order.length && positions[order[to]] < partEnd) to++;
      this.openPart(part, to - from);
      for (let place = from; place < to;) {
        let sameEnd = place + 1;
        while (sameEnd < to && positions[order[sameEnd]] === positions[order[place]]) sameEnd++;
        while (place < sameEnd) place = this.updateField(updates, order, place, sameEnd, onChange);
      }
      this.storePart(part);
    }
    return layout.fieldCount(hash.head);
  }

  private openPart(part: number, searches: number): void {
    const { region, start, end } = this.hash.fieldsOf(part);
    this.finder.open(this.fields.point(region, start, end));
    this.finder.expect(searches);
    this.added.clear();
    this.removedStarts.length = this.addedCount = 0;
  }

  /**
   * The updates `order[from, to)` have the same position, so they nearly always name one field. This applies those for
   * the first one's field. It moves any others to the end of the range, in their order, and returns where they start.
   */
  private updateField(
    updates: FieldUpdates,
    order: Uint32Array,
    from: number,
    to: number,
    onChange?: ChangeVisitor,
  ): number {
    const { region, start, end } = updates.fieldAt(order[from]);
    const field = this.field.point(region, start, end);
    const found = this.finder.find(field);
    const old = found?.value ?? null;
    let value = updates.valueAt(order[from], old);
    let others = 0;
    for (let place = from + 1; place < to; place++) {
      if (updates.fieldAt(order[place]).equals(field)) value = updates.valueAt(order[place], value);
      else order[from + others++] = order[place];
    }
    if (others > 0) order.copyWithin(to - others, from, from + others);
    if (value === old) return to - others;
    onChange?.(field, old, value);
    if (found !== null) this.removedStarts.push(found.entryStart);
    if (value !== null) {
      appendEntry(this.added, field, value);
      this.addedCount++;
    }
    return to - others;
  }

  /** The order within a part does not matter, so the new entries go wherever the old ones are cut out. */
  private storePart(part: number): void {
    const { cut, cursor, fields, added, addedCount, removedStarts } = this;
    if (addedCount === 0 && removedStarts.length === 0) return;
    cut.open(fields);
    cursor.open(fields);
    for (const entryStart of Uint32Array.from(removedStarts).sort()) {
      cursor.moveTo(entryStart);
      cut.take(cursor);
    }
    const at = cut.fieldCount === 0 ? fields.length : cut.at;
    const inserted = added.append(cut.inserted).span();
    this.hash.splicePart(part, fields, at, cut.removed, inserted, addedCount - cut.fieldCount);
    added.clear();
  }
}
