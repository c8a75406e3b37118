import { type EvictionOptions, Evictor } from './evictor.js';
import { type Item, ModelCache } from './model-cache.js';
import type { Surroundings } from './policy.js';

/** A shadow holds at most about this many entries, and at least a third of that unless memory itself is smaller. */
export const SHADOW_ENTRIES = 2048;
const MISSES_PER_ROUND = 1 / 16;
const DECAY = 1 - 1 / 32;
const Z = 2;
const MARGIN = 0.01;

class Shadow {
  readonly cache: ModelCache;
  /** The time lost on misses, with less weight on older ones. */
  lost = 0;
  /** The squares of the losses in which it and the leader differed, which say how far chance alone could part them. */
  variance = 0;
  isHit = false;

  constructor(
    readonly options: EvictionOptions,
    surroundings: Surroundings,
  ) {
    this.cache = new ModelCache((entries) => new Evictor(entries, options, surroundings));
  }
}

export class Contest {
  private readonly shadows: readonly Shadow[];
  private leading: Shadow;
  private misses = 0;

  constructor(candidates: readonly EvictionOptions[], surroundings: Surroundings) {
    this.shadows = candidates.map((options) => new Shadow(options, surroundings));
    this.leading = this.shadows[0];
  }

  get leader(): EvictionOptions {
    return this.leading.options;
  }

  /** Shows every shadow one use, and says whether that gave another the lead. */
  use(item: Item, capacityBytes: number): boolean {
    const { shadows, leading } = this;
    for (const shadow of shadows) {
      const { cache } = shadow;
      shadow.isHit = cache.use(item);
      if (!shadow.isHit) shadow.lost += item.worth;
      while (cache.bytes > capacityBytes || cache.size > SHADOW_ENTRIES * 2) cache.evict();
    }
    for (const shadow of shadows) if (shadow.isHit !== leading.isHit) shadow.variance += item.worth ** 2;
    if (leading.isHit || ++this.misses < leading.cache.size * MISSES_PER_ROUND) return false;
    this.misses = 0;
    return this.judge();
  }

  raiseTable(tableId: number): void {
    for (const { cache } of this.shadows) cache.evictor.raiseTable(tableId);
  }

  remove(key: number): void {
    for (const { cache } of this.shadows) cache.remove(key);
  }

  retain(keeps: (key: number) => boolean): void {
    for (const { cache } of this.shadows) for (const key of cache.keys()) if (!keeps(key)) cache.remove(key);
  }

  private judge(): boolean {
    const { shadows, leading } = this;
    let best = leading;
    for (const shadow of shadows) {
      const gain = leading.lost - shadow.lost;
      if (shadow.lost < best.lost && gain > leading.lost * MARGIN && gain > Z * Math.sqrt(shadow.variance))
        best = shadow;
    }
    if (best !== leading) leading.variance = best.variance;
    for (const shadow of shadows) {
      shadow.lost *= DECAY;
      shadow.variance *= DECAY * DECAY;
    }
    this.leading = best;
    return best !== leading;
  }
}
