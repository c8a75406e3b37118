/*
 * The entry of a hash's field that has a lifetime starts with its deadline, in milliseconds since the epoch:
 *
 *     0x80 0x00  deadline:u48  then the entry as usual
 *
 * The first two bytes are a varint of 0 that is longer than it need be, so no other entry starts with them.
 */
import type { Region } from '../../bytes/region.js';
import { NO_DEADLINE, readVersion, writeVersion } from '../record-header.js';

const MARKER = 0x0080;
const MARKER_BYTES = 2;
const DEADLINE_BYTES = MARKER_BYTES + 6;

export function deadlineBytes(deadline: number): number {
  return deadline === NO_DEADLINE ? 0 : DEADLINE_BYTES;
}

/** Where the lengths are, of the entry that starts at `at`. */
export function skipDeadline({ view }: Region, at: number): number {
  return view.getUint16(at, true) === MARKER ? at + DEADLINE_BYTES : at;
}

export function readDeadline(region: Region, at: number): number {
  return skipDeadline(region, at) === at ? NO_DEADLINE : readVersion(region, at + MARKER_BYTES);
}

/** Starts an entry, and returns where the rest of it goes. */
export function writeDeadline(region: Region, at: number, deadline: number): number {
  if (deadline === NO_DEADLINE) return at;
  region.view.setUint16(at, MARKER, true);
  writeVersion(region, at + MARKER_BYTES, deadline);
  return at + DEADLINE_BYTES;
}
