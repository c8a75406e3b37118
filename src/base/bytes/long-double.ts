/*
 * Emulates the 80-bit floats that Redis uses for INCRBYFLOAT on x86-64. Doubles would print different digits: with 80
 * bits, 0.1 + 0.2 prints as 0.3. Each operation computes its exact result with big integers, and then rounds once, to
 * nearest with ties to even.
 */

/** `significand` × 2^`exponent`. An infinity is ±1 × 2^Infinity. Zero has no sign, as Redis never prints one. */
export interface LongDouble {
  readonly significand: bigint;
  readonly exponent: number;
}

export const LONG_DOUBLE_ZERO: LongDouble = { significand: 0n, exponent: 0 };
const INFINITY: LongDouble = { significand: 1n, exponent: Infinity };

const SIGNIFICAND_BITS = 64;
/** The smallest subnormal is 2^MIN_EXPONENT, and every finite value is below 2^OVERFLOW_EXPONENT. */
const MIN_EXPONENT = -16445;
const OVERFLOW_EXPONENT = 16384;

export const LONG_DOUBLE_MAX: LongDouble = {
  significand: 2n ** BigInt(SIGNIFICAND_BITS) - 1n,
  exponent: OVERFLOW_EXPONENT - SIGNIFICAND_BITS,
};

const MAX_TEXT_LENGTH = 5119;
/** With a larger exponent, any text within the length limit is out of range, so the power need not be computed. */
const MAX_POWER_OF_TEN = MAX_TEXT_LENGTH - MIN_EXPONENT * Math.log10(2);
const MAX_POWER_OF_TWO = MAX_TEXT_LENGTH * 4 - MIN_EXPONENT;

const PRINTED_DECIMALS = 17;
const PRINTED_SCALE = 10n ** BigInt(PRINTED_DECIMALS);

const DECIMAL = /^[+-]?(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
const HEXADECIMAL = /^[+-]?0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d+))?$/i;
const INFINITE = /^[+-]?inf(?:inity)?$/i;

/** Returns null for what Redis calls "not a valid float", including a number that overflows or underflows to zero. */
export function parseLongDouble(text: string): LongDouble | null {
  if (text.length > MAX_TEXT_LENGTH) return null;
  const magnitude = INFINITE.test(text) ? INFINITY : parseFinite(text);
  return magnitude !== null && text.startsWith('-') ? negateLongDouble(magnitude) : magnitude;
}

export function isInfinite(value: LongDouble): boolean {
  return value.exponent === Infinity;
}

/** Returns null if the sum is infinite or not a number. */
export function addLongDoubles(a: LongDouble, b: LongDouble): LongDouble | null {
  if (isInfinite(a) || isInfinite(b)) return null;
  const { significand: sum, exponent } = exactSum(a, b);
  if (sum === 0n) return LONG_DOUBLE_ZERO;
  const magnitude = nearest(absolute(sum), 1n, exponent);
  return magnitude !== null && sum < 0n ? negateLongDouble(magnitude) : magnitude;
}

/** Negative if `a` is less than `b`, zero if they are equal, and otherwise positive. */
export function compareLongDoubles(a: LongDouble, b: LongDouble): number {
  const infinityOf = (value: LongDouble): number => (isInfinite(value) ? Number(value.significand) : 0);
  if (isInfinite(a) || isInfinite(b)) return infinityOf(a) - infinityOf(b);
  return Number(exactSum(a, negateLongDouble(b)).significand);
}

/** Plain decimal notation, rounded to 17 places, without trailing zeros. */
export function formatLongDouble(value: LongDouble): string {
  const sign = value.significand < 0n ? '-' : '';
  if (isInfinite(value)) return `${sign}inf`;
  const scaled = roundedQuotient(absolute(value.significand) * PRINTED_SCALE, 1n, value.exponent);
  if (scaled === 0n) return '0';
  const digits = scaled.toString().padStart(PRINTED_DECIMALS + 1, '0');
  const whole = sign + digits.slice(0, -PRINTED_DECIMALS);
  const fraction = digits.slice(-PRINTED_DECIMALS).replace(/0+$/, '');
  return fraction === '' ? whole : `${whole}.${fraction}`;
}

/** The sum of two finite numbers, not yet rounded. */
function exactSum(a: LongDouble, b: LongDouble): LongDouble {
  const exponent = Math.min(a.exponent, b.exponent);
  const scaled = (value: LongDouble): bigint => value.significand << BigInt(value.exponent - exponent);
  return { significand: scaled(a) + scaled(b), exponent };
}

/** Parses a magnitude. The exponent is a power of ten in decimal text, and a power of two in hexadecimal text. */
function parseFinite(text: string): LongDouble | null {
  const isHex = HEXADECIMAL.test(text);
  const match = (isHex ? HEXADECIMAL : DECIMAL).exec(text);
  if (match === null) return null;
  const [, whole, fraction = '', writtenPower = '0'] = match;
  const digits = BigInt((isHex ? '0x' : '') + whole + fraction);
  if (digits === 0n) return LONG_DOUBLE_ZERO;
  const power = Number(writtenPower) - (isHex ? 4 : 1) * fraction.length;
  if (isHex) return Math.abs(power) > MAX_POWER_OF_TWO ? null : nearest(digits, 1n, power);
  if (Math.abs(power) > MAX_POWER_OF_TEN) return null;
  const scale = 10n ** BigInt(Math.abs(power));
  return power < 0 ? nearest(digits, scale, 0) : nearest(digits * scale, 1n, 0);
}

/** Rounds the positive number `dividend` / `divisor` × 2^`power`. Returns null if it overflows or rounds to zero. */
function nearest(dividend: bigint, divisor: bigint, power: number): LongDouble | null {
  const lengthGap = bitLength(dividend) - bitLength(divisor);
  const reachesGap =
    lengthGap < 0 ? dividend << BigInt(-lengthGap) >= divisor : dividend >= divisor << BigInt(lengthGap);
  const wholeBits = power + lengthGap + (reachesGap ? 1 : 0);
  const exponent = Math.max(wholeBits - SIGNIFICAND_BITS, MIN_EXPONENT);
  const significand = roundedQuotient(dividend, divisor, power - exponent);
  if (significand === 0n || bitLength(significand) + exponent > OVERFLOW_EXPONENT) return null;
  return { significand, exponent };
}

/** The integer nearest to `dividend` / `divisor` × 2^`power`, with ties to even. */
function roundedQuotient(dividend: bigint, divisor: bigint, power: number): bigint {
  const numerator = power > 0 ? dividend << BigInt(power) : dividend;
  const denominator = power < 0 ? divisor << BigInt(-power) : divisor;
  const quotient = numerator / denominator;
  const twiceRemainder = 2n * (numerator - quotient * denominator);
  if (twiceRemainder === denominator) return quotient + (quotient & 1n);
  return twiceRemainder > denominator ? quotient + 1n : quotient;
}

function bitLength(positive: bigint): number {
  return positive.toString(2).length;
}

function absolute(value: bigint): bigint {
  return value < 0n ? -value : value;
}

export function negateLongDouble(value: LongDouble): LongDouble {
  return { significand: -value.significand, exponent: value.exponent };
}
