const LEAST_MS = 0.001;
const GREATEST_MS = 100_000;
const LOG_GROWTH = Math.log(1.01);

function bucketOf(latencyMs: number): number {
  const clampedMs = Math.min(Math.max(latencyMs, LEAST_MS), GREATEST_MS);
  return Math.round(Math.log(clampedMs / LEAST_MS) / LOG_GROWTH);
}

/** Latencies to within 1%. Unlike Node's histogram, it takes all the replies of one read in one call. */
export class LatencyHistogram {
  private readonly counts = new Float64Array(bucketOf(GREATEST_MS) + 1);
  private total = 0;
  private totalMs = 0;

  get meanMs(): number {
    return this.totalMs / this.total;
  }

  record(latencyMs: number, count = 1): void {
    this.counts[bucketOf(latencyMs)] += count;
    this.total += count;
    this.totalMs += latencyMs * count;
  }

  /** The least latency that `fraction` of the records do not exceed. */
  quantileMs(fraction: number): number {
    if (this.total === 0) throw new RangeError('a quantile needs at least one latency');
    let remaining = Math.max(1, Math.ceil(this.total * fraction));
    const bucket = this.counts.findIndex((count) => (remaining -= count) <= 0);
    return LEAST_MS * Math.exp(bucket * LOG_GROWTH);
  }
}
