/** A key is in the sample if this many bits of its hash are below the threshold. */
const SAMPLE_BITS = 30;
const SAMPLE_SPACE = 2 ** SAMPLE_BITS;

/** A share of the keys, chosen by hash, so that a key is there with all its uses or with none. It starts empty. */
export class KeySample {
  private threshold = 0;

  get share(): number {
    return this.threshold / SAMPLE_SPACE;
  }

  has(keyHash: number): boolean {
    return Math.imul(keyHash, 0x9e3779b1) >>> 2 < this.threshold;
  }

  clear(): void {
    this.threshold = 0;
  }

  /** Halves or doubles until it has at most `most` of these keys, and a third of that if it can. Says if it did. */
  fit(keys: number, most: number): boolean {
    const before = this.threshold;
    const sampled = keys * this.share;
    if (sampled <= most && sampled * 3 >= most) return false;
    this.threshold = SAMPLE_SPACE >> Math.min(Math.max(Math.ceil(Math.log2(keys / most)), 0), SAMPLE_BITS);
    return this.threshold !== before;
  }
}
