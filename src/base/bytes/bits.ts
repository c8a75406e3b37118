/*
 * Bitmap operations. Bit 0 is the highest bit of the first byte. Positions can exceed 2^32, so the code divides them
 * rather than shifting them.
 */
import type { Span } from './span.js';

const WORD_BITS = 32;

export function byteOf(position: number): number {
  return Math.floor(position / 8);
}

export function maskOf(position: number): number {
  return 0x80 >> (position % 8);
}

/** Bits past the end read as zero. */
export function bitAt({ region, start, length }: Span, position: number): number {
  const byte = byteOf(position);
  return byte < length && region.bytes[start + byte] & maskOf(position) ? 1 : 0;
}

/** Counts the set bits in positions [from, to). */
export function countOnes(bitmap: Span, from: number, to: number): number {
  const { view } = bitmap.region;
  let count = 0;
  for (; from < to && from % 8 !== 0; from++) count += bitAt(bitmap, from);
  const words = Math.max(Math.floor((to - from) / WORD_BITS), 0);
  for (let at = bitmap.start + byteOf(from), end = at + words * 4; at < end; at += 4)
    count += onesIn(view.getInt32(at, true));
  for (from += words * WORD_BITS; from < to; from++) count += bitAt(bitmap, from);
  return count;
}

/** The first position in [from, to) that holds `bit`, or -1. */
export function findBit(bitmap: Span, bit: number, from: number, to: number): number {
  const { view } = bitmap.region;
  for (; from < to && from % 8 !== 0; from++) if (bitAt(bitmap, from) === bit) return from;
  const wordWithout = bit === 1 ? 0 : -1;
  const start = bitmap.start + byteOf(from);
  const end = start + Math.floor((to - from) / WORD_BITS) * 4;
  let at = start;
  while (at < end && view.getInt32(at, true) === wordWithout) at += 4;
  for (from += (at - start) * 8; from < to; from++) if (bitAt(bitmap, from) === bit) return from;
  return -1;
}

/** Population count: sums adjacent bits, then pairs, then nibbles, and then the four bytes with one multiplication. */
function onesIn(word: number): number {
  const pairs = (word - ((word >>> 1) & 0x55555555)) | 0;
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** `and-not` keeps the target's bits that the source lacks. */
export type BitOperator = 'and' | 'or' | 'xor' | 'and-not';

/** Combines `source` into `target`, which must be at least as long. A shorter source is padded with zeros. */
export function combineInto(target: Span, operator: BitOperator, source: Span): void {
  const [to, from] = [target.region.view, source.region.view];
  const shift = source.start - target.start;
  const end = target.start + source.length;
  let at = target.start;
  for (; at + 4 <= end; at += 4)
    to.setInt32(at, combined(to.getInt32(at, true), operator, from.getInt32(at + shift, true)), true);
  for (; at < end; at++) to.setUint8(at, combined(to.getUint8(at), operator, from.getUint8(at + shift)));
  if (operator === 'and') target.region.bytes.fill(0, end, target.end);
}

function combined(left: number, operator: BitOperator, right: number): number {
  if (operator === 'and') return left & right;
  return operator === 'or' ? left | right : operator === 'xor' ? left ^ right : left & ~right;
}
