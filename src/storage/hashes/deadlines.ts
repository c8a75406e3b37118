/*
 * If a hash field has a TTL, its entry (the encoded field and value) starts with its "deadline": its expiry time, in
 * milliseconds since the epoch:
 *
 *     | 0x80 0x00 | deadline:u48 | the entry as usual, which starts with a varint length |
 *
 * The first two bytes are an overlong varint encoding of 0, so no other entry starts with them. The deadline is a
 * 48-bit number.
 */
import type { ByteBuilder, Region } from '../../base/index.js';
import { NO_DEADLINE, readUint48, writeUint48 } from '../record-header.js';

const MARKER = 0x0080;
const MARKER_BYTES = 2;
const DEADLINE_BYTES = MARKER_BYTES + 6;

export function deadlineBytes(deadline: number): number {
  return deadline === NO_DEADLINE ? 0 : DEADLINE_BYTES;
}

/** Returns the position after the deadline of the entry at `at`, or `at` itself if the entry has no deadline. */
export function skipDeadline({ view }: Region, at: number): number {
  return view.getUint16(at, true) === MARKER ? at + DEADLINE_BYTES : at;
}

export function readDeadline(region: Region, at: number): number {
  return skipDeadline(region, at) === at ? NO_DEADLINE : readUint48(region, at + MARKER_BYTES);
}

/** Writes the deadline, if there is one, and returns where the rest of the entry goes. */
export function writeDeadline(region: Region, at: number, deadline: number): number {
  if (deadline === NO_DEADLINE) return at;
  region.view.setUint16(at, MARKER, true);
  writeUint48(region, at + MARKER_BYTES, deadline);
  return at + DEADLINE_BYTES;
}

/** Starts an entry that has a deadline. The rest of the entry must be appended next. */
export function appendDeadline(builder: ByteBuilder, deadline: number): void {
  const at = builder.extend(deadlineBytes(deadline));
  writeDeadline(builder.region, at, deadline);
}
