/** A SplitMix32 generator of numbers in [0, 1). The same seed gives the same sequence. */
export function seededRandom(seed: number): () => number {
  let state = (seed * 2 ** 32) | 0;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  };
}

/** The next seed. A session's random picks depend only on its seed, so a dry run picks what the real run will. */
export function nextSeed(seed: number): number {
  return (seed + Math.SQRT1_2) % 1;
}

/** Calls `pick` with `count` distinct numbers below `size`, or if `count` is negative with `-count` that may repeat. */
export function sample(
  random: () => number,
  size: number,
  count: number,
  pick: (number: number) => void,
): void {
  for (let left = -count; left > 0; left--) pick(Math.floor(random() * size));
  // A partial Fisher-Yates shuffle that stores only the positions that it has swapped.
  const moved = new Map<number, number>();
  for (let place = 0; place < count; place++) {
    const other = place + Math.floor(random() * (size - place));
    pick(moved.get(other) ?? other);
    moved.set(other, moved.get(place) ?? place);
  }
}
