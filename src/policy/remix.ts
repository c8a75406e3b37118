/** Spreads a hash over all 32 bits, so that structures which each use some bits of it do not depend on each other. */
export function remix(hash: number): number {
  const once = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}

/** A whole number below `count`, from the high bits of a hash. */
export function scale(hash: number, count: number): number {
  return Math.floor(((hash >>> 0) / 2 ** 32) * count);
}
