/*
 * The head of a split hash. Numbers are little-endian.
 *
 *     id:u48  fields:u32  bytes:f64  then for each part, in order:  start:u32  fields:u32
 *
 * A part holds the fields whose hash is at least its start and below the next part's. It is a record of packed
 * fields under the internal key `'p' id start`, and has no record while it is empty. Starts are never removed, so
 * a field's part changes only when that very part is split, and an HSCAN cursor stays good.
 */
import { copyBytes, Region } from '../../bytes/region.js';
import { Span } from '../../bytes/span.js';
import { Key, PART_PREFIX } from '../key.js';
import { writeVersion } from '../record-header.js';
import { lastAtMost } from './binary-search.js';

const ID_BYTES = 6;
export const TOTALS_OFFSET = ID_BYTES;
export const TOTALS_BYTES = 12;
const PARTS_OFFSET = TOTALS_OFFSET + TOTALS_BYTES;
export const PART_ROW_BYTES = 8;
const PART_KEY_BYTES = 1 + ID_BYTES + 4;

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

export function writeTotals({ view }: Region, fields: number, bytes: number): void {
  view.setUint32(0, fields, true);
  view.setFloat64(4, bytes, true);
}

export function writePartRow({ view }: Region, at: number, start: number, fields: number): void {
  view.setUint32(at, start, true);
  view.setUint32(at + 4, fields, true);
}

export function partStart(head: Span, part: number): number {
  return head.region.view.getUint32(head.start + partRowOffset(part), true);
}

export function partFieldCount(head: Span, part: number): number {
  return head.region.view.getUint32(head.start + partRowOffset(part) + 4, true);
}

/** The part whose range holds this position. */
export function partAt(head: Span, position: number): number {
  return lastAtMost(partCount(head), (part) => partStart(head, part), position);
}

/** A head with one empty part. */
export function emptyHead(id: number): Span {
  const head = Span.of(Buffer.alloc(partRowOffset(1)));
  writeVersion(head.region, 0, id);
  return head;
}

/** A key with room for the name of any part. */
export function newPartKey(): Key {
  return new Key().point(Region.allocate(PART_KEY_BYTES), 0, PART_KEY_BYTES);
}

export function namePart(key: Key, head: Span, start: number): Key {
  key.region.bytes[0] = PART_PREFIX;
  copyBytes(head.region, head.start, head.start + ID_BYTES, key.region, 1);
  key.region.view.setUint32(1 + ID_BYTES, start, true);
  return key;
}
