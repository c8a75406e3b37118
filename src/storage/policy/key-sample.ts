/** A key is in the sample if a number made from this many bits of its hash is below the threshold. */
const SAMPLE_BITS = 30;
const SAMPLE_SPACE = 2 ** SAMPLE_BITS;

/** A sample of the keys. It is chosen by hash, so it includes either all of a key's uses or none. It starts empty. */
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

  /**
   * Adjusts the share, in powers of two, so that at most `most` out of `keys` keys are sampled, and at least a third of
   * `most` if possible. Returns true if the share changed.
   */
  fit(keys: number, most: number): boolean {
    const before = this.threshold;
    const sampled = keys * this.share;
    if (sampled <= most && sampled * 3 >= most) return false;
    this.threshold = SAMPLE_SPACE >> Math.min(Math.max(Math.ceil(Math.log2(keys / most)), 0), SAMPLE_BITS);
    return this.threshold !== before;
  }
}
