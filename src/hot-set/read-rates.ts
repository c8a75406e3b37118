import { performance } from 'node:perf_hooks';
import type { HashSeed } from '../bytes/sip-hash.js';
import type { Span } from '../bytes/span.js';
import { Sketch } from '../pool/hot/sketch.js';
import { hashKey } from '../store/key.js';

export const MAX_RATED_KEYS = 1024;
const HALF_LIFE_MS = 5000;
/** The sample is thinned to stay under this, so its cost does not grow with the traffic. */
const MAX_SAMPLES = 16_384;
/** A sample that was thinned in a burst takes a half-life for each doubling to fill again. */
const MAX_STRIDE = 4096;

export interface ReadRate {
  /** One character for each byte. */
  readonly key: string;
  readonly readsPerSecond: number;
}

/**
 * Estimates the reads a second of the most read keys, from a sample of the reads. A key's recent reads are its count
 * in the sketch times the stride, so halving the counts pays for a stride twice as long, and halving either forgets.
 */
export class ReadRates {
  private stride = 1;
  private untilSample = 1;
  private readonly sketch = new Sketch();
  private names = new Map<number, string>();
  /** A key needs a higher count than this to have its name kept. */
  private floor = 0;
  private halvedAt = performance.now();
  /** The time before that, weighted as its reads are. */
  private earlierMs = 0;

  constructor(private readonly seed: HashSeed) {}

  /** Call for each command that reads, and `add` its keys if it is in the sample. */
  samples(): boolean {
    if (--this.untilSample > 0) return false;
    // Gaps of one length would fall in step with a loop over some keys.
    this.untilSample = 1 + Math.floor(Math.random() * (2 * this.stride - 1));
    return true;
  }

  add(key: Span): void {
    const hash = hashKey(this.seed, key, false);
    if (this.sketch.add(hash) > this.floor && !this.names.has(hash)) this.names.set(hash, key.latin1());
    if (this.names.size === 2 * MAX_RATED_KEYS) this.prune();
    if (this.sketch.total < MAX_SAMPLES || this.stride === MAX_STRIDE) return;
    this.halveCounts();
    this.stride *= 2;
  }

  /** How often the key is in the sample: a measure of its reads beside those of other keys. */
  count(hash: number): number {
    return this.sketch.count(hash);
  }

  /** Hottest first, and at most `MAX_RATED_KEYS`. */
  hottest(): ReadRate[] {
    const seconds = Math.max(this.earlierMs + performance.now() - this.halvedAt, 1000) / 1000;
    return this.ranked().map(([hash, key]) => ({
      key,
      readsPerSecond: (this.count(hash) * this.stride) / seconds,
    }));
  }

  tick(now: number): void {
    if (now - this.halvedAt < HALF_LIFE_MS) return;
    this.earlierMs = (this.earlierMs + now - this.halvedAt) / 2;
    this.halvedAt = now;
    if (this.stride > 1 && this.sketch.total < MAX_SAMPLES / 2) this.stride /= 2;
    else this.halveCounts();
  }

  private halveCounts(): void {
    this.sketch.halve();
    this.floor >>= 1;
  }

  private prune(): void {
    const kept = this.ranked();
    this.names = new Map(kept);
    this.floor = kept.length < MAX_RATED_KEYS ? 0 : this.count(kept[kept.length - 1][0]);
  }

  private ranked(): [hash: number, key: string][] {
    return [...this.names]
      .filter(([hash]) => this.count(hash) > 0)
      .sort(([a], [b]) => this.count(b) - this.count(a))
      .slice(0, MAX_RATED_KEYS);
  }
}
