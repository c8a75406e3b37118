/** Numbers from 0 up to but not including 1, the same ones for the same seed. This is SplitMix32. */
export function seededRandom(seed: number): () => number {
  let state = (seed * 2 ** 32) | 0;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) / 2 ** 32;
  };
}

/** The seed after this one. A session's picks follow from its seed, so a rehearsal makes the same ones. */
export function nextSeed(seed: number): number {
  return (seed + Math.SQRT1_2) % 1;
}

/** Calls `pick` with `count` numbers below `size`: different ones, or any if `count` is negative. */
export function sample(
  random: () => number,
  size: number,
  count: number,
  pick: (number: number) => void,
): void {
  for (let left = -count; left > 0; left--) pick(Math.floor(random() * size));
  // A Fisher-Yates shuffle that stops early, and stores only the places that it has disturbed.
  const moved = new Map<number, number>();
  for (let place = 0; place < count; place++) {
    const other = place + Math.floor(random() * (size - place));
    pick(moved.get(other) ?? other);
    moved.set(other, moved.get(place) ?? place);
  }
}
