/*
 * Once a field of a split hash has had a lifetime, a schedule comes before its head. Numbers are little-endian.
 *
 *     ff ff ff ff ff ff  rows:u32  then for each part, in order:  earliest deadline:f64  and then the head
 *
 * No hash has those six bytes as its id. A part with no deadline has infinity, or at the end it may have no row.
 */
import type { Span } from '../../bytes/span.js';
import { NO_DEADLINE, readVersion } from '../record-header.js';

export const SCHEDULE_MARKER = 2 ** 48 - 1;
export const ROW_COUNT_OFFSET = 6;
export const ROWS_OFFSET = 10;
export const ROW_BYTES = 8;

/** `value` is all that the hash's key holds. */
export function scheduleBytes({ region, start }: Span): number {
  if (readVersion(region, start) !== SCHEDULE_MARKER) return 0;
  return ROWS_OFFSET + region.view.getUint32(start + ROW_COUNT_OFFSET, true) * ROW_BYTES;
}

export function rowCount(value: Span): number {
  return Math.max(scheduleBytes(value) - ROWS_OFFSET, 0) / ROW_BYTES;
}

/** The part must have a row. */
export function partDueAt({ region, start }: Span, part: number): number {
  return region.view.getFloat64(start + ROWS_OFFSET + part * ROW_BYTES, true);
}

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
