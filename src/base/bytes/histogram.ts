/** The upper bounds of the buckets: from one microsecond to ten seconds, with three per power of ten. */
export const LATENCY_BOUNDS_MS: readonly number[] = [
  0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500,
  5000, 10_000,
];

const BOUNDS_MS = Float64Array.from([...LATENCY_BOUNDS_MS, Infinity]);

/** Counts durations in fixed buckets, without allocating. */
export class Histogram {
  /** Bucket i counts durations above bound i - 1 and up to bound i. The last counts those above every bound. */
  readonly counts = new Float64Array(BOUNDS_MS.length);
  sumMs = 0;

  get count(): number {
    return this.counts.reduce((sum, count) => sum + count, 0);
  }

  record(ms: number, times = 1): void {
    // Most durations are short, so a linear search beats a binary one.
    let bucket = 0;
    while (ms > BOUNDS_MS[bucket]) bucket++;
    this.counts[bucket] += times;
    this.sumMs += ms * times;
  }

  add(other: Histogram): this {
    for (const [bucket, count] of other.counts.entries()) this.counts[bucket] += count;
    this.sumMs += other.sumMs;
    return this;
  }

  /** Interpolates within a bucket, as Prometheus does. */
  quantileMs(share: number): number {
    let rank = this.count * share;
    let lowerMs = 0;
    for (const [bucket, upperMs] of LATENCY_BOUNDS_MS.entries()) {
      const count = this.counts[bucket];
      if (count > 0 && rank <= count) return lowerMs + ((upperMs - lowerMs) * rank) / count;
      rank -= count;
      lowerMs = upperMs;
    }
    return rank === 0 ? 0 : lowerMs;
  }

  reset(): void {
    this.counts.fill(0);
    this.sumMs = 0;
  }
}
