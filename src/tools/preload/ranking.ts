/** The most keys to keep, and the most bytes in all of their names together. */
const LIMITS = { keys: 2_000_000, bytes: 128 * 1024 * 1024 };

/** Sums a score for each key. When it outgrows its limits, it drops the keys with the lowest scores so far. */
export class Ranking {
  /** Whether any key has been dropped. */
  hasLeftOut = false;
  private scores = new Map<string, number>();
  private bytes = 0;

  constructor(private readonly limits = LIMITS) {}

  add(key: string, score: number): void {
    const before = this.scores.get(key);
    this.scores.set(key, (before ?? 0) + score);
    if (before === undefined) this.bytes += key.length;
    // Trimming needs a sort, so it is put off until the ranking is twice as large as its limits.
    if (this.scores.size > 2 * this.limits.keys || this.bytes > 2 * this.limits.bytes) this.trim();
  }

  /** Returns the keys by descending score. Ties keep the order in which they were added. */
  keys(): string[] {
    this.trim();
    return [...this.scores.keys()];
  }

  private trim(): void {
    const ranked = [...this.scores].sort(([, one], [, other]) => other - one);
    this.scores = new Map();
    this.bytes = 0;
    for (const [key, score] of ranked) {
      if (this.scores.size === this.limits.keys || this.bytes + key.length > this.limits.bytes) break;
      this.scores.set(key, score);
      this.bytes += key.length;
    }
    this.hasLeftOut ||= this.scores.size < ranked.length;
  }
}
