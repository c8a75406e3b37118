const BUCKETS = 1 << 16;

/**
 * Counts the writes that this proxy has in flight, by bucket of key hashes. No copy of a key is made while it is being
 * written, so every copy is newer than every acknowledged write. A collision only leaves another key uncached for a
 * moment.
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
