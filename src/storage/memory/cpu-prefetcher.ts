import { type HashSeed, Span } from '../../base/index.js';
import type { Directory } from '../disk/directory.js';
import { type HashTable, NO_SLOT } from '../hash-table.js';
import { hashKey, type Key, type RecordId } from '../key.js';
import { isStamped } from '../record-header.js';
import { blockLength } from './arena.js';
import type { MemoryTier } from './memory-tier.js';
import { pageOf } from './pages.js';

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
 * lets the misses of a pipeline overlap.
 *
 * The CPU runs only about 200 instructions past a read that has missed, and V8 spends about ten on each access to an
 * array. So each step first works out its addresses, and then reads them in a loop that does nothing else. With the
 * arithmetic in the same loop, each miss costs 170 ns instead of 70.
 */
export class CpuPrefetcher {
  /** JavaScript has no prefetch instruction. Keeping what was read stops the compiler from dropping the reads. */
  sink = 0;
  /** Set while some tables have functions. */
  stampPrefetcher: StampPrefetcher | null = null;
  private readonly found = new Int32Array(PREFETCHED_KEYS);
  /** For each record that was found: its page's number, and the offset in that page to read next. */
  private readonly pageNumbers = new Int32Array(PREFETCHED_KEYS);
  private readonly offsets = new Int32Array(PREFETCHED_KEYS);
  private readonly stamp = new Span();
  private readonly hashes = new Int32Array(PREFETCHED_KEYS);
  private count = 0;

  constructor(
    private readonly memory: MemoryTier,
    private readonly directory: Pick<Directory, 'prefetch'>,
    private readonly seed: HashSeed,
  ) {}

  /** Returns the key's hash. */
  add(key: Span): number {
    return (this.hashes[this.count++] = hashKey(this.seed, key, false));
  }

  /** Prefetches up to `PREFETCHED_KEYS` keys from `start` on, which already have their `hash`. */
  prefetchHashed(keys: readonly Key[], start: number): void {
    const end = Math.min(start + PREFETCHED_KEYS, keys.length);
    for (let at = start; at < end; at++) this.hashes[this.count++] = keys[at].hash;
    this.prefetch(keys[start].namespace);
  }

  /** Prefetches the keys that were added, and forgets them. It does no harm if some are of another namespace. */
  prefetch(namespace: number): void {
    const { hashes, count } = this;
    const index = this.memory.index.of(namespace);
    this.count = 0;
    this.sink = index.prefetch(hashes, count);
    const found = this.findRecords(index, count);
    // A key that is not in memory is looked up next in the directory of the keys on disk.
    if (found < count) this.directory.prefetch(namespace, hashes, count - found);
    if (found > 0)
      this.sink ^= this.prefetchStarts(found) ^ this.prefetchEnds(found) ^ this.prefetchStamps(found);
  }

  /** Notes the first record that has each hash, and returns how many there are. Leaves the other hashes in `hashes`. */
  private findRecords(index: HashTable, count: number): number {
    const { hashes, found, pageNumbers, offsets } = this;
    const { arena } = this.memory;
    let foundCount = 0;
    for (let key = 0; key < count; key++) {
      const slot = index.find(hashes[key]);
      if (slot === NO_SLOT) {
        hashes[key - foundCount] = hashes[key];
        continue;
      }
      const record = index.value(hashes[key], slot);
      found[foundCount] = record;
      pageNumbers[foundCount] = pageOf(record);
      offsets[foundCount++] = arena.pages.offset(record);
    }
    return foundCount;
  }

  /** Reads three cache lines of each record. To learn first whether it is that long would take a miss of its own. */
  private prefetchStarts(count: number): number {
    const { pageNumbers, offsets } = this;
    const { regions } = this.memory.arena.pages;
    let sink = 0;
    for (let at = 0; at < count; at++) {
      const { bytes } = regions[pageNumbers[at]];
      const start = offsets[at];
      sink ^= bytes[start];
      if (start + 2 * CACHE_LINE_BYTES < bytes.length)
        sink ^= bytes[start + CACHE_LINE_BYTES] ^ bytes[start + 2 * CACHE_LINE_BYTES];
    }
    return sink;
  }

  /** A look-up also reads a record's end, for its kind and its expiry time. */
  private prefetchEnds(count: number): number {
    const { pageNumbers, offsets } = this;
    const { regions } = this.memory.arena.pages;
    for (let at = 0; at < count; at++)
      offsets[at] += blockLength(regions[pageNumbers[at]].view, offsets[at]) - 1;
    let sink = 0;
    for (let at = 0; at < count; at++) sink ^= regions[pageNumbers[at]].bytes[offsets[at]];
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
