/* The overheads that count toward `maxmemory` in addition to the records. The simulator uses the same rules. */

/** An eight-byte entry, divided by the index's mean load factor. */
export const INDEX_BYTES_PER_RECORD = 10;

const MIN_HEADROOM_BYTES = 64 * 1024;
const MAX_HEADROOM_BYTES = 2 * 1024 * 1024;
const FREE_DISK_INDEX_BYTES = 8 * 1024 * 1024;

/** The part of `maxmemory` that is reserved for records waiting to be written to disk. */
export function headroomBytesOf(maxmemory: number): number {
  return Math.min(Math.max(maxmemory / 64, MIN_HEADROOM_BYTES), MAX_HEADROOM_BYTES);
}

/**
 * How much of `maxmemory` goes to the in-memory indexes of the keys on disk. The first `FREE_DISK_INDEX_BYTES` are not
 * charged, and the charge is capped at half of `maxmemory`.
 */
export function diskIndexChargeOf(maxmemory: number, diskIndexBytes: number): number {
  return Math.min(Math.max(diskIndexBytes - FREE_DISK_INDEX_BYTES, 0), maxmemory / 2);
}
