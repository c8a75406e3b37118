import { type EvictionOptions, Evictor } from './evictor.js';
import { KeySample } from './key-sample.js';
import { type Item, ModelCache } from './model-cache.js';
import type { Conditions } from './policy.js';
import { MAX_USES } from './state.js';

/** The sizes that are tried, as multiples of the real one. */
export const CURVE_FACTORS: readonly number[] = [0.25, 0.5, 1, 2, 4, 8];

/* The shadow of the real size has one in so many of its entries, within these bounds. The share sets the cost. */
const KEYS_PER_SAMPLED = 128;
const LEAST_ENTRIES = 256;
const MOST_ENTRIES = 2048;
const USES_PER_CHECK = 64;
/** Until there are entries to measure. */
const FIRST_MEAN_BYTES = 128;

/** The cache that is modelled. */
export interface Original {
  readonly running: EvictionOptions;
  readonly conditions: Conditions;
  readonly capacityBytes: number;
  readonly size: number;
}

interface Shadow {
  readonly factor: number;
  readonly cache: ModelCache;
  misses: number;
}

/**
 * Counts the misses that a cache would have at other sizes. For each size a shadow runs the same policy on a sample of
 * the keys, with the same share of the room (Waldspurger and others, ATC 2017). Reuse distances would give every size
 * at once, but only under LRU. Callers show it only the keys of its `sample`.
 */
export class MissCurve {
  readonly sample = new KeySample();
  private readonly shadows: readonly Shadow[];
  private options: EvictionOptions;
  private lastKey = 0;
  /** How often in a row that key has been read. */
  private repeats = 0;
  private uses = 0;

  /** `meanBytes` gives that of the original's entries, or NaN if it has none. */
  constructor(
    private readonly original: Original,
    private readonly meanBytes: () => number,
  ) {
    const options = (this.options = original.running);
    this.shadows = CURVE_FACTORS.map((factor) => ({
      factor,
      cache: new ModelCache((entries) => new Evictor(entries, options, original.conditions)),
      misses: 0,
    }));
    this.follow();
  }

  get entries(): number {
    return this.shadows.reduce((sum, { cache }) => sum + cache.size, 0);
  }

  /** Counts a read, and says if it can change nothing. A hot key in the sample would otherwise be dear. */
  isRepeat(key: number): boolean {
    this.repeats = key === this.lastKey ? this.repeats + 1 : 0;
    this.lastKey = key;
    return this.repeats > MAX_USES;
  }

  read(item: Item): void {
    for (const shadow of this.shadows) if (!this.show(shadow, item)) shadow.misses += 1 / this.sample.share;
  }

  /** The real cache lacks the key altogether. A larger one may not have dropped it. */
  readAbsent(key: number, now: number): void {
    for (const shadow of this.shadows)
      if (!shadow.cache.touch(key, now)) shadow.misses += 1 / this.sample.share;
  }

  /** A use that is no read. */
  use(item: Item): void {
    this.repeats = 0;
    for (const shadow of this.shadows) this.show(shadow, item);
    // A sample that grows has missed its new keys so far, so a load must not run far ahead of it.
    if (this.uses++ % USES_PER_CHECK === 0) this.follow();
  }

  remove(key: number): void {
    if (key === this.lastKey) this.repeats = 0;
    for (const { cache } of this.shadows) cache.remove(key);
  }

  clear(): void {
    this.repeats = 0;
    for (const { cache } of this.shadows) cache.removeWhere(() => true);
  }

  removeExpired(now: number): void {
    for (const { cache } of this.shadows) cache.removeExpired(now);
  }

  /** The misses since the last call, of all the keys, at each of `CURVE_FACTORS`. */
  takeMisses(): number[] {
    const misses = this.shadows.map((shadow) => shadow.misses);
    for (const shadow of this.shadows) shadow.misses = 0;
    return misses;
  }

  /** Takes up the original's policy and size. */
  follow(): void {
    const { original, sample, shadows } = this;
    if (this.options !== original.running) {
      this.options = original.running;
      for (const { cache } of shadows) cache.evictor.reconfigure(this.options);
    }
    const entriesWhenFull = original.capacityBytes / (this.meanBytes() || FIRST_MEAN_BYTES);
    // A sample loses nothing as it shrinks, so that of a large memory does so only as the memory fills.
    const entries = Math.max(Math.min(entriesWhenFull, MOST_ENTRIES * KEYS_PER_SAMPLED), original.size, 1);
    const due = Math.min(Math.max(entries / KEYS_PER_SAMPLED, LEAST_ENTRIES), MOST_ENTRIES);
    if (!sample.fit(entries, due)) return;
    for (const { cache } of shadows) cache.restrictTo(sample);
  }

  private show({ cache, factor }: Shadow, item: Item): boolean {
    const hits = cache.use(item);
    const capacityBytes = this.original.capacityBytes * this.sample.share * factor;
    while (cache.bytes > capacityBytes || cache.size > MOST_ENTRIES * 2 * factor) cache.evict();
    return hits;
  }
}
