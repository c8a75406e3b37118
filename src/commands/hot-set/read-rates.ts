import type { HashSeed, Platform, Request, Span } from '../../base/index.js';
import { Sketch } from '../../proxy/index.js';
import { hashKey } from '../../storage/index.js';
import type { Command } from '../command-table.js';
import type { CommandObserver } from '../dispatch/command-observer.js';

export const MAX_RATED_KEYS = 1024;
const HALF_LIFE_MS = 5000;
/** The sampling rate is lowered to keep the sample under this size, so its cost does not grow with traffic. */
const MAX_SAMPLES = 16_384;
/** Limits the stride because, after a burst, each doubling of the stride takes one half-life to undo. */
const MAX_STRIDE = 4096;

export interface ReadRate {
  /** Byte text (one character per byte). */
  readonly key: string;
  readonly readsPerSecond: number;
}

/**
 * Estimates the reads per second of the most read keys, by counting about one read in every `stride` in a sketch (a
 * compact table of approximate counts).
 *
 * A key's recent reads are its count times the stride. When the sample is full, the counts are halved and the stride is
 * doubled, which leaves the estimates unchanged. Once per half-life, either the counts or the stride is halved, which
 * makes old reads decay.
 */
export class ReadRates implements CommandObserver {
  private stride = 1;
  private untilSample = 1;
  private readonly sketch: Sketch;
  /** The sketch counts only hashes. This has the key for each hash that may be among the hottest. */
  private names = new Map<number, string>();
  /** A key needs a higher count than this for its name to be stored. */
  private floor = 0;
  private halvedAt: number;
  /** The time before `halvedAt`, decayed by the same factor as the reads made during it. */
  private earlierMs = 0;

  constructor(
    private readonly seed: HashSeed,
    private readonly platform: Pick<Platform, 'clock' | 'random'>,
  ) {
    this.sketch = new Sketch(platform.random);
    this.halvedAt = platform.clock.monotonicMs();
  }

  /** Only keys that the client named are sampled, so the blocks of a `FEATURE.GETPREFIX` are not. */
  accepted(command: Command, request: Request, _session: unknown, _replyStart: number, sent: Command): void {
    if (sent.readsKeys && this.samples())
      for (const index of command.keyIndexes(request)) this.add(request.argument(index));
  }

  /** Call for each command that reads. If this returns true, pass the command's keys to `add`. */
  samples(): boolean {
    if (--this.untilSample > 0) return false;
    // The gap is random, because a fixed gap could fall in step with a client that loops over some keys.
    this.untilSample = 1 + Math.floor(this.platform.random.float() * (2 * this.stride - 1));
    return true;
  }

  add(key: Span): void {
    const isInternal = false;
    const hash = hashKey(this.seed, key, isInternal);
    if (this.sketch.add(hash) > this.floor && !this.names.has(hash)) this.names.set(hash, key.latin1());
    if (this.names.size === 2 * MAX_RATED_KEYS) this.prune();
    if (this.sketch.total < MAX_SAMPLES || this.stride === MAX_STRIDE) return;
    this.halveCounts();
    this.stride *= 2;
  }

  /** How often the key is in the sample. Useful only for comparing it with other keys. */
  count(hash: number): number {
    return this.sketch.count(hash);
  }

  /** Hottest first, and at most `MAX_RATED_KEYS`. */
  hottest(): ReadRate[] {
    const seconds = Math.max(this.earlierMs + this.platform.clock.monotonicMs() - this.halvedAt, 1000) / 1000;
    return this.ranked().map(([hash, key]) => ({
      key,
      readsPerSecond: (this.count(hash) * this.stride) / seconds,
    }));
  }

  /** Call regularly with the monotonic time in milliseconds. Decays old reads once per half-life. */
  tick(now: number): void {
    if (now - this.halvedAt < HALF_LIFE_MS) return;
    this.earlierMs = (this.earlierMs + now - this.halvedAt) / 2;
    this.halvedAt = now;
    if (this.stride > 1 && this.sketch.total < MAX_SAMPLES / 2) this.stride /= 2;
    else this.halveCounts();
  }

  /** Call when the hash seed may have changed. A key would otherwise be listed under both its hashes. */
  forgetKeys(): void {
    this.names.clear();
    this.floor = 0;
  }

  private halveCounts(): void {
    this.sketch.halve();
    this.floor >>= 1;
  }

  /** Keeps only the hottest names, and raises `floor` so that colder keys are not added straight back. */
  private prune(): void {
    const hottest = this.ranked();
    this.names = new Map(hottest);
    this.floor = hottest.length < MAX_RATED_KEYS ? 0 : this.count(hottest[hottest.length - 1][0]);
  }

  private ranked(): [hash: number, key: string][] {
    return [...this.names]
      .filter(([hash]) => this.count(hash) > 0)
      .sort(([a], [b]) => this.count(b) - this.count(a))
      .slice(0, MAX_RATED_KEYS);
  }
}
