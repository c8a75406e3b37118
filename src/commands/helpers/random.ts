import { SeededRandom } from '../../base/index.js';

/** Any large odd number would do. This one is 2^32 divided by the golden ratio. */
const SEED_STEP = 0x9e3779b9;

/**
 * The next seed. A session's random picks depend only on its seed, so a command that waits for its members picks the
 * same ones again.
 */
export function nextSeed(seed: number): number {
  return (seed + SEED_STEP) | 0;
}

/** Calls `pick` with `count` distinct numbers below `size`, or if `count` is negative with `-count` that may repeat. */
export function sample(seed: number, size: number, count: number, pick: (number: number) => void): void {
  const random = new SeededRandom(seed);
  for (let left = -count; left > 0; left--) pick(random.integer(0, size - 1));
  // A partial Fisher-Yates shuffle that stores only the positions that it has swapped.
  const moved = new Map<number, number>();
  for (let place = 0; place < count; place++) {
    const other = random.integer(place, size - 1);
    pick(moved.get(other) ?? other);
    moved.set(other, moved.get(place) ?? place);
  }
}
