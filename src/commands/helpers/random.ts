import { SeededRandom } from '../../base/index.js';

/** Any large odd number would do. This one is 2^32 divided by the golden ratio. */
const SEED_STEP = 0x9e3779b9;
/** A sample of at least one number in this many is drawn with a `DenseMap`. */
const DENSE_SHARE = 16;

/**
 * The next seed. A session's random picks depend only on its seed, so a command that waits for its members picks the
 * same ones again.
 */
export function nextSeed(seed: number): number {
  return (seed + SEED_STEP) | 0;
}

/** Draws `count` distinct numbers below `size`, or if `count` is negative, `-count` numbers that may repeat. */
export function sample(seed: number, size: number, count: number): Uint32Array {
  const random = new SeededRandom(seed);
  const drawn = new Uint32Array(Math.abs(count));
  if (count <= 1) return drawn.map(() => random.integer(0, size - 1));
  // A partial Fisher-Yates shuffle that stores only the positions that it has swapped.
  const moved = count * DENSE_SHARE < size ? new Map<number, number>() : new DenseMap(size);
  for (let place = 0; place < count; place++) {
    const other = random.integer(place, size - 1);
    drawn[place] = moved.get(other) ?? other;
    moved.set(other, moved.get(place) ?? place);
  }
  return drawn;
}

/** A map between numbers below `size`. Unlike a `Map`, it needs no hashing and never grows. */
class DenseMap {
  /** Each value plus one, so that 0 means none. */
  private readonly values: Uint32Array;

  constructor(size: number) {
    this.values = new Uint32Array(size);
  }

  get(key: number): number | undefined {
    return this.values[key] === 0 ? undefined : this.values[key] - 1;
  }

  set(key: number, value: number): void {
    this.values[key] = value + 1;
  }
}
