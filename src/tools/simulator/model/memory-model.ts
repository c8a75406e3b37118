/* The simulator may run on a sample: a share of the keys, which gets the same share of the memory. */
import {
  attributeBytes,
  diskIndexChargeOf,
  HAS_COST,
  HAS_EXPIRY,
  headroomBytesOf,
  INDEX_BYTES_PER_RECORD,
  NO_EXPIRY,
  Pages,
  RAW,
  RECORD_HEADER_BYTES,
} from '../../../storage/index.js';
import type { ModelRecords } from './model-records.js';
import type { Capacity } from './setup.js';

/** The memory that indexes take for each key on disk, close to what docs/reference/benchmarks.md measures. */
const DISK_KEY_BYTES = 17;
/**
 * The most memory that the eviction policy is charged for each record of a sample. A policy has a fixed minimum size,
 * which would otherwise take too large a share of a small sample's memory.
 */
export const MAX_POLICY_BYTES_PER_RECORD = 4;

/** What takes memory apart from the records' own bytes. All figures are for the sample. */
export interface Overheads {
  readonly records: number;
  readonly policyBytes: number;
  readonly keysOnDisk: number;
  /** Keys that the server watches for changes, because other values were computed from them. */
  readonly watchedKeys: number;
}

/**
 * Capacity accounting: how much each record takes, and how much is left for records after overheads. If the capacity is
 * in entries, each record takes 1.
 */
export class MemoryModel {
  /** The allocator rounds each record up to a multiple of this. */
  private readonly unitBytes: number;
  /** The part of `maxmemory` set aside for records that are waiting to be written to disk, plus one allocator page. */
  private readonly keptFreeBytes: number;

  constructor(
    private readonly capacity: Capacity,
    private readonly sampleShare = 1,
  ) {
    // As in Redis, a `maxmemory` of 0 means no limit.
    const maxmemory = capacity.amount < Infinity ? capacity.amount : 0;
    const pages = new Pages(maxmemory);
    this.unitBytes = pages.unitBytes;
    this.keptFreeBytes = headroomBytesOf(maxmemory) + pages.sharedPageBytes(maxmemory);
  }

  sizeOf(records: ModelRecords, key: number): number {
    if (this.capacity.unit === 'entries') return 1;
    // A record stores its recompute cost and its expiry only if it has them. `RAW` means that it has no cost, because
    // it cannot be recomputed.
    const mask =
      (records.costsMs[key] === RAW ? 0 : HAS_COST) | (records.expiries[key] === NO_EXPIRY ? 0 : HAS_EXPIRY);
    const length = RECORD_HEADER_BYTES + records.contentBytes(key) + attributeBytes(mask);
    return Math.ceil(length / this.unitBytes) * this.unitBytes;
  }

  /** The server does not keep a record in memory if it is larger than half of `maxmemory`. */
  isOversized(size: number): boolean {
    return this.capacity.unit === 'bytes' && size * 2 > this.capacity.amount;
  }

  /** The total size available to the sample's records. */
  forRecords({ records, policyBytes, keysOnDisk, watchedKeys }: Overheads): number {
    const { sampleShare } = this;
    const { unit, amount } = this.capacity;
    if (unit === 'entries' || amount === Infinity) return Math.round(amount * sampleShare);
    const diskIndexBytes = diskIndexChargeOf(amount, (keysOnDisk * DISK_KEY_BYTES) / sampleShare);
    const stateBytes =
      sampleShare === 1 ? policyBytes : Math.min(policyBytes, records * MAX_POLICY_BYTES_PER_RECORD);
    // The server keeps watched keys in a hash table, which costs the same per key as the index of records.
    const indexBytes = (records + watchedKeys) * INDEX_BYTES_PER_RECORD;
    const sampleBytes = (amount - diskIndexBytes - this.keptFreeBytes) * sampleShare;
    return Math.max(sampleBytes - indexBytes - stateBytes, 0);
  }
}
