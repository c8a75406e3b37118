/*
 * A large hash keeps its fields in records called parts, and a "head" under its own key lists them. One field may be
 * "inline" instead: it lies in front of the head, after the schedule if there is one (see schedule-layout.ts).
 *
 *     | fe ff ff ff ff ff | size of the entry:u32, little-endian | entry, as in field-cursor.ts | the head |
 *
 * A head starts with a six-byte id that is never this large. The inline field is in no part, the head's counts leave it
 * out, and it has no TTL.
 */
import type { Span } from '../../base/index.js';
import { readUint48 } from '../record-header.js';
import { scheduleBytes } from './schedule-layout.js';

/** The first six bytes, read as a number. */
export const INLINE_MARKER = 2 ** 48 - 2;
export const SIZE_OFFSET = 6;
export const ENTRY_OFFSET = 10;

/** The size of the inline field's section, which starts at `offset` in the value, or 0 if there is none. */
export function sectionBytes({ region, start }: Span, offset: number): number {
  const at = start + offset;
  if (readUint48(region, at) !== INLINE_MARKER) return 0;
  return ENTRY_OFFSET + region.view.getUint32(at + SIZE_OFFSET, true);
}

/** Where the head starts. `value` is the whole value of the hash's key. */
export function headOffsetOf(value: Span): number {
  const offset = scheduleBytes(value);
  return offset + sectionBytes(value, offset);
}

/** Points `entry` at the inline field's entry, or at no bytes if there is none. */
export function inlineEntryOf(value: Span, entry: Span): Span {
  const offset = scheduleBytes(value);
  const start = value.start + offset;
  const bytes = sectionBytes(value, offset);
  return entry.point(value.region, bytes === 0 ? start : start + ENTRY_OFFSET, start + bytes);
}
