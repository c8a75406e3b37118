import { type EvictionOptions, Evictor } from './evictor.js';
import { KeySample } from './key-sample.js';
import { type Item, ModelCache } from './model-cache.js';
import type { Conditions } from './policy.js';
import { MAX_USES } from './state.js';

/** The memory sizes that are simulated, as multiples of the real size. */
export const CURVE_FACTORS: readonly number[] = [0.25, 0.5, 1, 2, 4, 8];

/*
 * The simulated cache for the real size holds one in `KEYS_PER_SAMPLED` of the real entries, within the two bounds
 * below. The sampled share determines how much the simulation costs.
 */
const KEYS_PER_SAMPLED = 128;
const LEAST_ENTRIES = 256;
const MOST_ENTRIES = 2048;
const USES_PER_CHECK = 64;
/** The assumed size of an entry until there are entries to measure. */
const FIRST_MEAN_BYTES = 128;

/** The real cache that the curve describes. */
export interface RealCache {
  /** The eviction options in effect. */
  readonly running: EvictionOptions;
  readonly conditions: Conditions;
  readonly capacityBytes: number;
  readonly size: number;
}

interface SizedCache {
  readonly factor: number;
  readonly cache: ModelCache;
  misses: number;
}

/**
 * Estimates how many misses the cache would have at other sizes. For each size, a simulated cache runs the real policy
 * on a sample of the keys, with the same share of the capacity (Waldspurger and others, ATC 2017). Reuse distances
 * would give every size at once, but they only work for LRU.
 *
 * Callers must pass only keys that are in `sample`.
 */
export class MissCurve {
  readonly sample = new KeySample();
  private readonly sizedCaches: readonly SizedCache[];
  private options: EvictionOptions;
  private lastKey = 0;
  /** How many times in a row `lastKey` has been read again. */
  private repeats = 0;
  private uses = 0;

  /** `meanBytes` returns the mean size of the real cache's entries, or NaN if it has none. */
  constructor(
    private readonly real: RealCache,
    private readonly meanBytes: () => number,
  ) {
    const options = (this.options = real.running);
    this.sizedCaches = CURVE_FACTORS.map((factor) => ({
      factor,
      cache: new ModelCache((entries) => new Evictor(entries, options, real.conditions)),
      misses: 0,
    }));
    this.follow();
  }

  get entries(): number {
    return this.sizedCaches.reduce((sum, { cache }) => sum + cache.size, 0);
  }

  /**
   * Notes a read, and returns true if the key has been read so often in a row that another read changes nothing. The
   * caller can then skip the read. Otherwise a hot key in the sample would be expensive.
   */
  isRepeat(key: number): boolean {
    this.repeats = key === this.lastKey ? this.repeats + 1 : 0;
    this.lastKey = key;
    return this.repeats > MAX_USES;
  }

  read(item: Item): void {
    for (const sized of this.sizedCaches)
      if (!this.simulateUse(sized, item)) sized.misses += 1 / this.sample.share;
  }

  /** Records a read of a key that the real cache has in neither tier. A larger cache might still have had the key. */
  readAbsent(key: number, now: number): void {
    for (const sized of this.sizedCaches)
      if (!sized.cache.touch(key, now)) sized.misses += 1 / this.sample.share;
  }

  /** Records a use other than a read, such as a write. It never counts as a miss. */
  use(item: Item): void {
    this.repeats = 0;
    for (const sized of this.sizedCaches) this.simulateUse(sized, item);
    // Resize the sample often during a bulk load. A sample that grows late has not seen the keys that it gains.
    if (this.uses++ % USES_PER_CHECK === 0) this.follow();
  }

  remove(key: number): void {
    if (key === this.lastKey) this.repeats = 0;
    for (const { cache } of this.sizedCaches) cache.remove(key);
  }

  clear(): void {
    this.repeats = 0;
    for (const { cache } of this.sizedCaches) cache.removeWhere(() => true);
  }

  removeExpired(now: number): void {
    for (const { cache } of this.sizedCaches) cache.removeExpired(now);
  }

  /** Returns and resets the miss count for each of `CURVE_FACTORS`, scaled up from the sample to all keys. */
  takeMisses(): number[] {
    const misses = this.sizedCaches.map((sized) => sized.misses);
    for (const sized of this.sizedCaches) sized.misses = 0;
    return misses;
  }

  /** Catches up with changes in the real cache's policy and size. */
  follow(): void {
    const { real, sample, sizedCaches } = this;
    if (this.options !== real.running) {
      this.options = real.running;
      for (const { cache } of sizedCaches) cache.evictor.reconfigure(this.options);
    }
    const entriesWhenFull = real.capacityBytes / (this.meanBytes() || FIRST_MEAN_BYTES);
    // Shrinking a sample loses no information. So in a large memory it starts big, and shrinks as memory fills.
    const entries = Math.max(Math.min(entriesWhenFull, MOST_ENTRIES * KEYS_PER_SAMPLED), real.size, 1);
    const targetEntries = Math.min(Math.max(entries / KEYS_PER_SAMPLED, LEAST_ENTRIES), MOST_ENTRIES);
    if (!sample.fit(entries, targetEntries)) return;
    for (const { cache } of sizedCaches) cache.restrictTo(sample);
  }

  private simulateUse({ cache, factor }: SizedCache, item: Item): boolean {
    const hits = cache.use(item);
    const capacityBytes = this.real.capacityBytes * this.sample.share * factor;
    while (cache.bytes > capacityBytes || cache.size > MOST_ENTRIES * 2 * factor) cache.evict();
    return hits;
  }
}
