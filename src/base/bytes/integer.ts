import type { Span } from './span.js';

/** A signed 64-bit integer. It is a `number` when a `number` is exact, so that the usual case allocates nothing. */
export type Int64 = number | bigint;

export const INT64_MAX = 2n ** 63n - 1n;
export const INT64_MIN = -(2n ** 63n);

const MINUS = 0x2d;
const ZERO = 0x30;
const MAX_INT64_LENGTH = INT64_MIN.toString().length;

/** Reads an integer as strictly as Redis does: no spaces, no plus sign, no leading zero and no `-0`. */
export function parseInt64(span: Span): Int64 | null {
  const { bytes } = span.region;
  const { start, end } = span;
  const negative = bytes[start] === MINUS;
  const firstDigit = negative ? start + 1 : start;
  if (firstDigit >= end || end - start > MAX_INT64_LENGTH) return null;
  if (bytes[firstDigit] === ZERO) return end - start === 1 ? 0 : null;

  let magnitude = 0;
  for (let at = firstDigit; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit < 0 || digit > 9) return null;
    magnitude = magnitude * 10 + digit;
  }
  if (Number.isSafeInteger(magnitude)) return negative ? -magnitude : magnitude;
  return withinInt64(BigInt(span.latin1()));
}

/** The sum, or null if it overflows 64 bits. */
export function addInt64(a: Int64, b: Int64): Int64 | null {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a + b)) return a + b;
  return withinInt64(BigInt(a) + BigInt(b));
}

export function withinInt64(value: bigint): bigint | null {
  return value >= INT64_MIN && value <= INT64_MAX ? value : null;
}
