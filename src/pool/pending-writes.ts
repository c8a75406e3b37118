const BUCKETS = 1 << 16;

/**
 * The keys that this proxy is writing, by hash. While a key is here no copy of it is made, so every copy is newer
 * than every write that was acknowledged. Keys that share a bucket only go without a copy for a moment.
 */
export class PendingWrites {
  private readonly counts = new Int32Array(BUCKETS);

  has(hash: number): boolean {
    return this.counts[hash & (BUCKETS - 1)] > 0;
  }

  add(hash: number): void {
    this.counts[hash & (BUCKETS - 1)]++;
  }

  remove(hash: number): void {
    this.counts[hash & (BUCKETS - 1)]--;
  }
}
