const SLOTS = 1024;

/**
 * Remembers the member counts of recently changed or counted packed collections. A packed record does not store its
 * count, and walking 100 members takes a tenth of a push's time.
 *
 * A record's "version" is the number of its last change, and no two changes share one. So a count that is filed under a
 * version stays correct until a full copy brings in another server's versions.
 */
export class MemberCounts {
  private readonly versions = new Float64Array(SLOTS).fill(NaN);
  private readonly counts = new Int32Array(SLOTS);

  /** The count of the record that has this version, or -1 if it is not known. */
  get(version: number): number {
    const slot = version & (SLOTS - 1);
    return this.versions[slot] === version ? this.counts[slot] : -1;
  }

  set(version: number, count: number): void {
    const slot = version & (SLOTS - 1);
    this.versions[slot] = version;
    this.counts[slot] = count;
  }

  clear(): void {
    this.versions.fill(NaN);
  }
}
