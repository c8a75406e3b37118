/** Mixes a hash over all 32 bits, so that data structures that use different bits of it stay independent. */
export function remix(hash: number): number {
  const once = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}

/** Maps a hash to an integer in [0, count), using the hash's high bits. */
export function scale(hash: number, count: number): number {
  return Math.floor(((hash >>> 0) / 2 ** 32) * count);
}
