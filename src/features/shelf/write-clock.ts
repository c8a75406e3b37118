const BUCKETS = 1 << 14;

/** Tells whether a client has written or deleted a key since some moment. Keys share entries, so it errs toward yes. */
export class WriteClock {
  private readonly writtenAt = new Float64Array(BUCKETS);
  private now = 0;

  note(hash: number): void {
    this.writtenAt[hash & (BUCKETS - 1)] = ++this.now;
  }

  noteAll(): void {
    this.writtenAt.fill(++this.now);
  }

  /** Gives the test, which counts from this moment. */
  watch(hash: number): () => boolean {
    const since = this.now;
    return () => this.writtenAt[hash & (BUCKETS - 1)] > since;
  }
}
