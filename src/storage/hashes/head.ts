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
import { type ByteBuilder, Span } from '../../base/index.js';
import { ID_BYTES } from '../collections/parts.js';
import { writeUint48 } from '../record-header.js';

export const TOTALS_OFFSET = ID_BYTES;
export const TOTALS_BYTES = 12;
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

/** Builds the bytes to write over a head's totals, with `fields` and `bytes` added to them. */
export function changedTotals(patch: ByteBuilder, head: Span, fields: number, bytes: number): Span {
  const at = patch
    .clear()
    .appendUint32(fieldCount(head) + fields)
    .extend(8);
  patch.region.view.setFloat64(at, packedBytes(head) + bytes, true);
  return patch.span();
}

export function partStart(head: Span, part: number): number {
  return head.region.view.getUint32(head.start + partRowOffset(part), true);
}

export function partFieldCount(head: Span, part: number): number {
  return head.region.view.getUint32(head.start + partRowOffset(part) + PART_FIELDS_OFFSET, true);
}

/** The part whose range holds this position, which is a field's hash or a scan's cursor. */
export function partAt(head: Span, position: number): number {
  let low = 0;
  for (let high = partCount(head) - 1; low < high;) {
    const middle = (low + high + 1) >> 1;
    if (partStart(head, middle) <= position) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** A head with no parts, or with one empty part. */
export function emptyHead(id: number, parts: 0 | 1): Span {
  const head = Span.of(Buffer.alloc(partRowOffset(parts)));
  writeUint48(head.region, 0, id);
  return head;
}
