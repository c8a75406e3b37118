/* What `maxmemory` must hold beside the records themselves. The simulator counts by the same rules. */

/** Eight bytes at the index's mean load. */
export const INDEX_BYTES_PER_RECORD = 10;

const MIN_HEADROOM_BYTES = 64 * 1024;
const MAX_HEADROOM_BYTES = 2 * 1024 * 1024;
const FREE_DISK_INDEX_BYTES = 24 * 1024 * 1024;

/** The part that is kept for records on their way to disk. */
export function headroomBytesOf(maxmemory: number): number {
  return Math.min(Math.max(maxmemory / 64, MIN_HEADROOM_BYTES), MAX_HEADROOM_BYTES);
}

/** What the keys on disk take in memory, beyond an allowance, comes out of `maxmemory`, up to half of that. */
export function lentBytesOf(maxmemory: number, diskIndexBytes: number): number {
  return Math.min(Math.max(diskIndexBytes - FREE_DISK_INDEX_BYTES, 0), maxmemory / 2);
}
