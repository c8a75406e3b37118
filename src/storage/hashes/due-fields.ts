/* Finds the earliest deadline (a field's expiry time), and the expired fields, among the hash fields in one record. */
import { ByteBuilder, Span } from '../../base/index.js';
import { NO_DEADLINE } from '../record-header.js';
import type { Cut } from './cut.js';
import { FieldCursor } from './field-cursor.js';

const cursor = new FieldCursor();

export function earliestDeadline(fields: Span): number {
  let earliest = NO_DEADLINE;
  for (cursor.open(fields); cursor.next();) earliest = Math.min(earliest, cursor.deadline);
  return earliest;
}

/** Makes `cut` take out all expired fields. Returns the earliest deadline of the remaining fields. */
export function cutExpired(fields: Span, now: number, cut: Cut): number {
  let dueAt = NO_DEADLINE;
  cut.open(fields);
  for (cursor.open(fields); cursor.next();) {
    const { deadline } = cursor;
    if (now > deadline) cut.take(cursor);
    else dueAt = Math.min(dueAt, deadline);
  }
  return dueAt;
}

export function hasLiveField(fields: Span, now: number): boolean {
  for (cursor.open(fields); cursor.next();) if (now <= cursor.deadline) return true;
  return false;
}

/** A copy of the fields that have not expired. */
export function liveFieldsOf(fields: Span, now: number): Span {
  const live = new ByteBuilder(fields.length);
  const entry = new Span();
  for (cursor.open(fields); cursor.next();)
    if (now <= cursor.deadline) live.append(entry.point(fields.region, cursor.entryStart, cursor.value.end));
  return live.span();
}
