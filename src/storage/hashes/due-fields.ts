/* Finds the earliest deadline (a field's expiry time), and the expired fields, among the hash fields in one record. */
import { type ByteBuilder, Span } from '../../base/index.js';
import { NO_DEADLINE } from '../record-header.js';
import { FieldCursor } from './field-cursor.js';

/**
 * An edit that takes `fieldCount` fields out of a record. It replaces `removed` bytes at offset `at` with `inserted`,
 * which holds the surviving fields that lay between the first and the last of those taken out.
 */
export interface Cut {
  readonly at: number;
  readonly removed: number;
  readonly inserted: Span;
  readonly fieldCount: number;
}

const cursor = new FieldCursor();
const entry = new Span();

export function earliestDeadline(fields: Span): number {
  let earliest = NO_DEADLINE;
  for (cursor.open(fields); cursor.next();) earliest = Math.min(earliest, cursor.deadline);
  return earliest;
}

/** The smallest cut that removes all expired fields, and the earliest deadline of the remaining fields. */
export function cutExpired(fields: Span, now: number, scratch: ByteBuilder): Cut & { dueAt: number } {
  let [start, end] = [fields.start, fields.start];
  let fieldCount = 0;
  let dueAt = NO_DEADLINE;
  scratch.clear();
  for (cursor.open(fields); cursor.next();) {
    const { deadline, entryStart } = cursor;
    if (now <= deadline) {
      dueAt = Math.min(dueAt, deadline);
      continue;
    }
    if (fieldCount++ === 0) start = entryStart;
    else scratch.append(entry.point(fields.region, end, entryStart));
    end = cursor.value.end;
  }
  return { at: start - fields.start, removed: end - start, inserted: scratch.span(), fieldCount, dueAt };
}
