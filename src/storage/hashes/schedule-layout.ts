/*
 * A large hash keeps its fields in records called parts, and a "head" under its own key lists them. When a field first
 * gets a TTL, a "schedule" is put in front of the head. It has a row for each part, in order, with the earliest expiry
 * time ("deadline") of the part's fields, in epoch milliseconds. Numbers are little-endian.
 *
 *     | ff ff ff ff ff ff | row count:u32 | deadline:f64 | deadline:f64 | ... | the head |
 *
 * A head starts with a six-byte id that is never all ones, so the first six bytes tell a schedule from a head. A part
 * with no deadline has infinity in its row. Such parts at the end may have no row at all.
 */
import type { Span } from '../../base/index.js';
import { NO_DEADLINE, readUint48 } from '../record-header.js';

/** The six bytes of all ones, read as a number. */
export const SCHEDULE_MARKER = 2 ** 48 - 1;
export const ROW_COUNT_OFFSET = 6;
export const ROWS_OFFSET = 10;
export const ROW_BYTES = 8;

/** The size of the schedule, or 0 if there is none. `value` is the whole value of the hash's key. */
export function scheduleBytes({ region, start }: Span): number {
  // The first 48 bits are either the marker or the head's id.
  if (readUint48(region, start) !== SCHEDULE_MARKER) return 0;
  return ROWS_OFFSET + region.view.getUint32(start + ROW_COUNT_OFFSET, true) * ROW_BYTES;
}

export function rowCount(value: Span): number {
  return Math.max(scheduleBytes(value) - ROWS_OFFSET, 0) / ROW_BYTES;
}

/** The earliest deadline in a part. The part must have a row. */
export function partDueAt({ region, start }: Span, part: number): number {
  return region.view.getFloat64(start + ROWS_OFFSET + part * ROW_BYTES, true);
}

/** Whether a part has a field whose deadline is before `time`. */
export function isPartDue(value: Span, part: number, time: number): boolean {
  return part < rowCount(value) && partDueAt(value, part) < time;
}

/** The earliest deadline in any row, or `NO_DEADLINE` (infinity) if there is none. */
export function earliestRow(value: Span): number {
  let earliest = NO_DEADLINE;
  for (let part = rowCount(value) - 1; part >= 0; part--)
    earliest = Math.min(earliest, partDueAt(value, part));
  return earliest;
}

/** The first `limit` parts that have a field whose deadline is before `time`. */
export function partsDueBefore(value: Span, time: number, limit: number): number[] {
  const parts: number[] = [];
  for (let part = 0, rows = rowCount(value); part < rows && parts.length < limit; part++)
    if (partDueAt(value, part) < time) parts.push(part);
  return parts;
}
