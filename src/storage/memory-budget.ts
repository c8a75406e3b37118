/* The memory that the store uses in addition to the records. The simulator uses the same rules. */
import type { Settings } from '../base/index.js';

/** An eight-byte entry, divided by the index's mean load factor. */
export const INDEX_BYTES_PER_RECORD = 10;

const MIN_HEADROOM_BYTES = 64 * 1024;
const MAX_HEADROOM_BYTES = 2 * 1024 * 1024;
const FREE_DISK_INDEX_BYTES = 8 * 1024 * 1024;
const MIN_AUTO_WRITE_BUFFER_BYTES = 16 * 1024 * 1024;
const MAX_AUTO_WRITE_BUFFER_BYTES = 64 * 1024 * 1024;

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

/**
 * The size of RocksDB's write buffer, which does not count toward `maxmemory`. A larger one makes fewer files, so
 * RocksDB rewrites its data less often. It grows with `maxmemory`, so that a small server stays small.
 */
export function writeBufferBytesOf(settings: Pick<Settings, 'maxmemory' | 'write-buffer-size'>): number {
  const share = Math.floor(settings.maxmemory / 16);
  return (
    settings['write-buffer-size'] ||
    Math.min(Math.max(share, MIN_AUTO_WRITE_BUFFER_BYTES), MAX_AUTO_WRITE_BUFFER_BYTES)
  );
}
