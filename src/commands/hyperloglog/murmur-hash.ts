/*
 * MurmurHash64A, the hash by which Redis assigns an element to a register of a HyperLogLog. Each 64-bit number is held
 * as two 32-bit halves, because a `BigInt` would be allocated for every step.
 */
import type { Span } from '../../base/index.js';

const MULTIPLIER_HIGH = 0xc6a4a793 | 0;
const MULTIPLIER_LOW = 0x5bd1e995;
/** The hash shifts by 47 bits, which moves only bits of the high half. */
const HIGH_HALF_SHIFT = 47 - 32;
const BLOCK_BYTES = 8;

/** A 64-bit number that is changed in place. */
export class Word64 {
  high = 0;
  low = 0;

  set(high: number, low: number): this {
    this.high = high;
    this.low = low;
    return this;
  }

  xor(high: number, low: number): this {
    return this.set(this.high ^ high, this.low ^ low);
  }

  xorShift(): this {
    return this.xor(0, this.high >>> HIGH_HALF_SHIFT);
  }

  /** Multiplies by the hash's constant, modulo 2^64. */
  multiply(): this {
    const { high, low } = this;
    const crossTerms = Math.imul(high, MULTIPLIER_LOW) + Math.imul(low, MULTIPLIER_HIGH);
    return this.set((crossTerms + carryOf(low)) | 0, Math.imul(low, MULTIPLIER_LOW));
  }
}

/** The high half of `low` × `MULTIPLIER_LOW`. Splitting `low` keeps each product exact in a double. */
function carryOf(low: number): number {
  const lowerProduct = Math.floor(((low & 0xffff) * MULTIPLIER_LOW) / 2 ** 16);
  return Math.floor(((low >>> 16) * MULTIPLIER_LOW + lowerProduct) / 2 ** 16);
}

const hash = new Word64();
const block = new Word64();

/** The result is reused by the next call. */
export function murmurHash64A({ region: { view }, start, end }: Span, seed: number): Word64 {
  hash
    .set(0, end - start)
    .multiply()
    .xor(0, seed);
  let at = start;
  for (; at + BLOCK_BYTES <= end; at += BLOCK_BYTES) {
    block
      .set(view.getInt32(at + 4, true), view.getInt32(at, true))
      .multiply()
      .xorShift()
      .multiply();
    hash.xor(block.high, block.low).multiply();
  }
  for (let offset = 0; at + offset < end; offset++) {
    const bits = view.getUint8(at + offset) << ((offset % 4) * 8);
    if (offset < 4) hash.xor(0, bits);
    else hash.xor(bits, 0);
  }
  if (at < end) hash.multiply();
  return hash.xorShift().multiply().xorShift();
}
