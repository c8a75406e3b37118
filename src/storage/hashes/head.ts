/*
 * A large hash or set keeps its fields in many records, called parts. The "head" is the record that lists them. Numbers
 * are little-endian.
 *
 *     once            | collection id:u48 | fields:u32 | bytes:f64 |
 *     for each part   | start:u32 | fields:u32 |
 *
 * The first `fields` and `bytes` cover all parts, and are called the totals.
 *
 * A part holds the fields whose hash is at least its start and below the next part's start. Starts are never removed,
 * so a field changes part only when its own part is split, and a scan's cursor stays valid.
 */
import { Span } from '../../base/index.js';
import { ID_BYTES } from '../collections/parts.js';
import type { PatchBuilder } from '../patch.js';
import { writeUint48 } from '../record-header.js';

const TOTALS_OFFSET = ID_BYTES;
const TOTALS_BYTES = 12;
const PARTS_OFFSET = TOTALS_OFFSET + TOTALS_BYTES;
export const PART_ROW_BYTES = 8;
export const PART_FIELDS_OFFSET = 4;

export function partRowOffset(part: number): number {
  return PARTS_OFFSET + part * PART_ROW_BYTES;
}

export function partCount(head: Span): number {
  return (head.length - PARTS_OFFSET) / PART_ROW_BYTES;
}

export function fieldCount(head: Span): number {
  return head.region.view.getUint32(head.start + TOTALS_OFFSET, true);
}

/** The size of all the parts' packed fields. */
export function packedBytes(head: Span): number {
  return head.region.view.getFloat64(head.start + TOTALS_OFFSET + 4, true);
}

/** Makes `patch` add to a head's totals. `headOffset` is where the head starts in its record's value. */
export function addToTotals(
  patch: PatchBuilder,
  head: Span,
  headOffset: number,
  fields: number,
  bytes: number,
): void {
  patch
    .setUint32(headOffset + TOTALS_OFFSET, fieldCount(head) + fields)
    .setFloat64(headOffset + TOTALS_OFFSET + 4, packedBytes(head) + bytes);
}

export function partStart(head: Span, part: number): number {
  return head.region.view.getUint32(head.start + partRowOffset(part), true);
}

export function partFieldCount(head: Span, part: number): number {
  return head.region.view.getUint32(head.start + partRowOffset(part) + PART_FIELDS_OFFSET, true);
}

/** The part whose range holds this position, which is a field's hash or a scan's cursor. */
export function partAt(head: Span, position: number): number {
  const { view } = head.region;
  const rowsStart = head.start + PARTS_OFFSET;
  let low = 0;
  // A binary search with no branch on the data, because the processor would mispredict half of those.
  for (let count = partCount(head) | 0, half = count >> 1; half > 0; half = (count -= half) >> 1)
    low += half & -Number(view.getUint32(rowsStart + (low + half) * PART_ROW_BYTES, true) <= position);
  return low;
}

/** A head with no parts, or with one empty part. */
export function emptyHead(id: number, parts: 0 | 1): Span {
  const head = Span.of(Buffer.alloc(partRowOffset(parts)));
  writeUint48(head.region, 0, id);
  return head;
}
