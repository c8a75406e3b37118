import { type EvictionOptions, Evictor } from './evictor.js';
import type { KeySample } from './key-sample.js';
import { type Item, ModelCache } from './model-cache.js';
import type { Conditions } from './policy.js';

/** A shadow holds at most about this many entries, and at least a third of that unless memory itself is smaller. */
export const SHADOW_ENTRIES = 2048;

/* Time passes by the leader's misses. A turnover is as many of those as it has entries. */
const ROUNDS_PER_TURNOVER = 16;
/** A large gain is followed soon, and a small one once it has lasted. */
const RECENT_TURNOVERS = 1.5;
const RECENT_MARGIN = 0.03;
const LASTING_TURNOVERS = 12;
const LASTING_MARGIN = 0.01;
/** Either must be this many standard deviations of what chance alone would give. */
const DEVIATIONS = 2.5;

/** The time that one shadow has lost on misses, with less weight on older ones. */
class Loss {
  total = 0;
  /** Of its difference from the leader's: the squares of what only one of the two lost. */
  variance = 0;
  private readonly decay: number;
  /** How much of the time that it looks back over has passed. */
  private age = 0;

  constructor(
    turnovers: number,
    private readonly margin: number,
  ) {
    this.decay = 1 - 1 / (turnovers * ROUNDS_PER_TURNOVER);
  }

  addRound(lost: number, variance: number): void {
    this.age = this.age * this.decay + (1 - this.decay);
    this.total = this.total * this.decay + lost;
    this.variance = this.variance * this.decay ** 2 + variance;
  }

  isClearlyBelow({ total }: Loss): boolean {
    return (
      total - this.total > Math.max((total * this.margin) / this.age, DEVIATIONS * Math.sqrt(this.variance))
    );
  }
}

class Shadow {
  readonly cache: ModelCache;
  readonly recent = new Loss(RECENT_TURNOVERS, RECENT_MARGIN);
  readonly lasting = new Loss(LASTING_TURNOVERS, LASTING_MARGIN);
  private lost = 0;
  private variance = 0;

  constructor(
    readonly options: EvictionOptions,
    conditions: Conditions,
  ) {
    this.cache = new ModelCache((entries) => new Evictor(entries, options, conditions));
  }

  use(item: Item, capacityBytes: number, leaderHits: boolean): void {
    const { cache } = this;
    const hits = cache.use(item);
    if (!hits) this.lost += item.worth;
    if (hits !== leaderHits) this.variance += item.worth * item.worth;
    while (cache.bytes > capacityBytes || cache.size > SHADOW_ENTRIES * 2) cache.evict();
  }

  endRound(): void {
    this.recent.addRound(this.lost, this.variance);
    this.lasting.addRound(this.lost, this.variance);
    this.lost = this.variance = 0;
  }

  beats({ recent, lasting }: Shadow): boolean {
    return (
      this.recent.isClearlyBelow(recent) ||
      (this.recent.total < recent.total && this.lasting.isClearlyBelow(lasting))
    );
  }
}

/**
 * Finds the best of some candidates by trying them all. Each runs a shadow: a cache with no values, which sees the uses
 * of a sample of the keys and has the same share of the capacity, and so misses as often as the whole would
 * (Waldspurger and others, ATC 2017). A switch costs the real cache what its policy has learned, so a challenger must
 * lose clearly less time than the leader.
 */
export class Contest {
  private readonly shadows: readonly Shadow[];
  private leading: Shadow;
  private misses = 0;

  /** The first candidate starts in the lead. */
  constructor(candidates: readonly EvictionOptions[], conditions: Conditions) {
    this.shadows = candidates.map((options) => new Shadow(options, conditions));
    this.leading = this.shadows[0];
  }

  get leader(): EvictionOptions {
    return this.leading.options;
  }

  /** Shows every shadow one use, and says whether that gave another the lead. */
  use(item: Item, capacityBytes: number): boolean {
    const { cache } = this.leading;
    const leaderHits = cache.has(item.key);
    for (const shadow of this.shadows) shadow.use(item, capacityBytes, leaderHits);
    if (leaderHits || ++this.misses * ROUNDS_PER_TURNOVER < cache.size) return false;
    this.misses = 0;
    return this.judge();
  }

  raiseTable(tableId: number): void {
    for (const { cache } of this.shadows) cache.evictor.raiseTable(tableId);
  }

  remove(key: number): void {
    for (const { cache } of this.shadows) cache.remove(key);
  }

  /** From now on the shadows see these keys. */
  resample(sample: KeySample): void {
    for (const { cache } of this.shadows) cache.restrictTo(sample);
  }

  private judge(): boolean {
    const { shadows, leading } = this;
    for (const shadow of shadows) shadow.endRound();
    let best = leading;
    for (const shadow of shadows)
      if (shadow.recent.total < best.recent.total && shadow.beats(leading)) best = shadow;
    if (best === leading) return false;
    // The two differ from each other alike. For the rest, the old leader stands in until their variances are renewed.
    leading.recent.variance = best.recent.variance;
    leading.lasting.variance = best.lasting.variance;
    this.leading = best;
    return true;
  }
}
