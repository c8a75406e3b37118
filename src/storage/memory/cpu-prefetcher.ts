import { type HashSeed, Span } from '../../base/index.js';
import { NO_SLOT } from '../hash-table.js';
import { hashKey, type RecordId } from '../key.js';
import { isStamped } from '../record-header.js';
import { blockLength } from './arena.js';
import type { MemoryTier } from './memory-tier.js';

/** About as many cache misses as a CPU can have outstanding. */
export const PREFETCHED_KEYS = 16;
/** A longer argument is seldom a key, and not worth hashing on a guess. */
export const MAX_PREFETCHED_KEY_BYTES = 128;
const CACHE_LINE_BYTES = 64;

/**
 * A "stamp" follows a computed value, and notes what the value was made from. A read checks it for freshness. This
 * prefetches, in the same way as `CpuPrefetcher`, the memory that the check will read.
 */
export interface StampPrefetcher {
  add(stamp: Span): void;
  /** Returns a value that depends on the reads, for `CpuPrefetcher.sink`. */
  prefetch(): number;
}

/**
 * Prefetches the records of the next few requests into the CPU cache. It has nothing to do with warm starts.
 *
 * A look-up misses the CPU cache twice, in the index and in the record, and waits for each miss in turn. Reading ahead
 * lets the misses of a pipeline overlap, which is worth a tenth of the throughput of `GET` over a million keys.
 */
export class CpuPrefetcher {
  /** JavaScript has no prefetch instruction. Keeping what was read stops the compiler from dropping the reads. */
  sink = 0;
  /** Set while some tables have functions. */
  stampPrefetcher: StampPrefetcher | null = null;
  private readonly found = new Int32Array(PREFETCHED_KEYS);
  private readonly stamp = new Span();
  private readonly hashes = new Int32Array(PREFETCHED_KEYS);
  private count = 0;

  constructor(
    private readonly memory: MemoryTier,
    private readonly seed: HashSeed,
  ) {}

  /** Returns the key's hash. */
  add(key: Span): number {
    return (this.hashes[this.count++] = hashKey(this.seed, key, false));
  }

  /**
   * Prefetches the keys that were added, and forgets them. Each step has its own loop, with a body short enough for the
   * CPU to run several iterations at once.
   */
  prefetch(): void {
    const { hashes, count } = this;
    const { index } = this.memory;
    let sink = 0;
    let found = 0;
    for (let key = 0; key < count; key++) sink ^= index.homeWord(hashes[key]);
    for (let key = 0; key < count; key++) {
      const slot = index.find(hashes[key]);
      if (slot !== NO_SLOT) this.found[found++] = index.value(hashes[key], slot);
    }
    this.sink = sink ^ this.prefetchRecords(found) ^ this.prefetchStamps(found);
    this.count = 0;
  }

  /** A look-up reads a record's start, for its key, and its end, for its kind and its expiry time. */
  private prefetchRecords(count: number): number {
    const { found } = this;
    const { pages } = this.memory.arena;
    let sink = 0;
    for (let at = 0; at < count; at++) sink ^= pages.region(found[at]).bytes[pages.offset(found[at])];
    for (let at = 0; at < count; at++) {
      const { bytes, view } = pages.region(found[at]);
      const start = pages.offset(found[at]);
      const last = start + blockLength(view, start) - 1;
      sink ^= bytes[Math.min(start + CACHE_LINE_BYTES, last)] ^ bytes[last];
    }
    return sink;
  }

  private prefetchStamps(count: number): number {
    const { stampPrefetcher, found } = this;
    if (stampPrefetcher === null) return 0;
    const { records } = this.memory;
    for (let at = 0; at < count; at++) {
      const record = found[at] as RecordId;
      if (isStamped(records.kind(record))) stampPrefetcher.add(records.trailer(record, this.stamp));
    }
    return stampPrefetcher.prefetch();
  }
}
