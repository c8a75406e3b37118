const BUCKETS = 1 << 14;

/**
 * Tells whether a client has written or deleted a key since a given moment. Keys share buckets, so false positives are
 * possible.
 */
export class WriteClock {
  private readonly writtenAt = new Float64Array(BUCKETS);
  /** A logical clock, which counts writes. */
  private now = 0;

  note(hash: number): void {
    this.writtenAt[hash & (BUCKETS - 1)] = ++this.now;
  }

  noteAll(): void {
    this.writtenAt.fill(++this.now);
  }

  /** Returns a function that tells whether the key has been written since this call. */
  detector(hash: number): () => boolean {
    const since = this.now;
    return () => this.writtenAt[hash & (BUCKETS - 1)] > since;
  }
}
