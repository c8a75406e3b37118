import type { Random } from '../../base/index.js';

const BUCKET_BITS = 11;
const BUCKETS = 1 << BUCKET_BITS;
const ROWS = 2;
/** A colliding key decrements a count of n with probability DECAY^-n. So only rare keys lose their buckets. */
const DECAY = 1.08;
const CHANCES = Float64Array.from({ length: 256 }, (_, count) => DECAY ** -count);

/**
 * A HeavyKeeper sketch (Gong and others, 2018): counts the most frequent keys of a stream in 32 KB, by their hashes. It
 * never overstates a count. Halving the counts periodically makes it forget old traffic.
 */
export class Sketch {
  total = 0;
  private readonly hashes = new Int32Array(ROWS * BUCKETS);
  private readonly counts = new Int32Array(ROWS * BUCKETS);

  constructor(private readonly random: Random) {}

  /** Counts one use, and returns the key's count. */
  add(hash: number): number {
    this.total++;
    return Math.max(this.addTo(bucketOf(hash, 0), hash), this.addTo(bucketOf(hash, 1), hash));
  }

  count(hash: number): number {
    const countIn = (bucket: number): number => (this.hashes[bucket] === hash ? this.counts[bucket] : 0);
    return Math.max(countIn(bucketOf(hash, 0)), countIn(bucketOf(hash, 1)));
  }

  halve(): void {
    this.total /= 2;
    for (let bucket = 0; bucket < this.counts.length; bucket++) this.counts[bucket] >>= 1;
  }

  private addTo(bucket: number, hash: number): number {
    const { hashes, counts } = this;
    if (hashes[bucket] === hash) return ++counts[bucket];
    const count = counts[bucket];
    if (count >= CHANCES.length || (count > 0 && !this.random.chance(CHANCES[count]))) return 0;
    if (count > 1) {
      counts[bucket]--;
      return 0;
    }
    hashes[bucket] = hash;
    return (counts[bucket] = 1);
  }
}

function bucketOf(hash: number, row: number): number {
  return row * BUCKETS + ((hash >> (row * BUCKET_BITS)) & (BUCKETS - 1));
}
