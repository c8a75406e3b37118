/*
 * The policy selector, which implements `auto`.
 *
 * No eviction policy is best for all traffic, so the selector tries every candidate at once. Each candidate runs in a
 * simulated cache that holds no values. A simulated cache sees only a sample of the keys and gets the same share of the
 * capacity, so its miss ratio is about that of a full-size cache (Waldspurger and others, ATC 2017).
 *
 * A candidate's score is the time that it loses on misses. The real cache runs one candidate, the leader. Switching
 * throws away what the real policy has learned, so a challenger takes over only if it beats the leader by a margin, and
 * by more than chance would explain.
 *
 * Time is measured in the leader's misses. A turnover is as many misses as the leader has entries. Each turnover is
 * divided into rounds, and the candidates are compared at the end of each round.
 */

import { type EvictionOptions, Evictor } from './evictor.js';
import type { KeySample } from './key-sample.js';
import { type Item, ModelCache } from './model-cache.js';
import type { Conditions } from './policy.js';

/** A simulated cache holds at most about this many entries, and at least a third as many if real memory does. */
export const SIMULATED_ENTRIES = 2048;

/* The candidates are compared this many times per turnover. */
const ROUNDS_PER_TURNOVER = 16;
/** Losses have two horizons: a large gain causes a switch soon, and a small gain only once it has lasted. */
const RECENT_TURNOVERS = 1.5;
const RECENT_MARGIN = 0.03;
const LASTING_TURNOVERS = 12;
const LASTING_MARGIN = 0.01;
/** On either horizon, a gain must also exceed this many standard deviations of random noise. */
const DEVIATIONS = 2.5;

/** The time that one simulated cache has lost on misses, as an exponentially decaying sum. */
class Loss {
  total = 0;
  /**
   * The variance of the difference between this loss and the leader's. It sums the squared cost of every access that
   * missed in only one of the two caches.
   */
  variance = 0;
  private readonly decay: number;
  /** How much of the horizon has been observed, from 0 to 1. The margin is wider while this is low. */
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
    const noise = DEVIATIONS * Math.sqrt(this.variance);
    return total - this.total > Math.max((total * this.margin) / this.age, noise);
  }
}

/** One candidate's simulated cache, and its losses. */
class SimulatedCache {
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
    // An item's `worth` is the time that a miss on it costs, in units of one disk read.
    if (!hits) this.lost += item.worth;
    if (hits !== leaderHits) this.variance += item.worth * item.worth;
    while (cache.bytes > capacityBytes || cache.size > SIMULATED_ENTRIES * 2) cache.evict();
  }

  endRound(): void {
    this.recent.addRound(this.lost, this.variance);
    this.lasting.addRound(this.lost, this.variance);
    this.lost = this.variance = 0;
  }

  beats({ recent, lasting }: SimulatedCache): boolean {
    return (
      this.recent.isClearlyBelow(recent) ||
      (this.recent.total < recent.total && this.lasting.isClearlyBelow(lasting))
    );
  }
}

/** Runs a simulated cache for each candidate, and decides which candidate leads. */
export class PolicySelector {
  private readonly simulatedCaches: readonly SimulatedCache[];
  /** The candidate whose options the real cache should run. */
  leader: SimulatedCache;
  private misses = 0;

  /** The first candidate is the initial leader. */
  constructor(candidates: readonly EvictionOptions[], conditions: Conditions) {
    this.simulatedCaches = candidates.map((options) => new SimulatedCache(options, conditions));
    this.leader = this.simulatedCaches[0];
  }

  /** Applies one access to every simulated cache. Returns true if the leader changed. */
  use(item: Item, capacityBytes: number): boolean {
    const { cache } = this.leader;
    const leaderHits = cache.has(item.key);
    for (const simulated of this.simulatedCaches) simulated.use(item, capacityBytes, leaderHits);
    if (leaderHits || ++this.misses * ROUNDS_PER_TURNOVER < cache.size) return false;
    this.misses = 0;
    return this.chooseLeader();
  }

  promoteTable(tableId: number): void {
    for (const { cache } of this.simulatedCaches) cache.evictor.promoteTable(tableId);
  }

  remove(key: number): void {
    for (const { cache } of this.simulatedCaches) cache.remove(key);
  }

  /** Switches to a new sample, and removes the keys outside it from every simulated cache. */
  resample(sample: KeySample): void {
    for (const { cache } of this.simulatedCaches) cache.restrictTo(sample);
  }

  private chooseLeader(): boolean {
    const { simulatedCaches, leader } = this;
    for (const simulated of simulatedCaches) simulated.endRound();
    let best = leader;
    for (const simulated of simulatedCaches)
      if (simulated.recent.total < best.recent.total && simulated.beats(leader)) best = simulated;
    if (best === leader) return false;
    // Variances are relative to the leader. The variance of a difference is symmetric, so the old leader takes the new
    // leader's value. The other candidates keep their variances against the old leader until new rounds replace them.
    leader.recent.variance = best.recent.variance;
    leader.lasting.variance = best.lasting.variance;
    this.leader = best;
    return true;
  }
}
