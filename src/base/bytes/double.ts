/* Parses and prints doubles as C does, to match how Redis handles the scores of sorted sets. */
import { parseLongDouble } from './long-double.js';
import type { Span } from './span.js';

const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
/** An integer of up to this many digits is exact in a double, so dividing it by a power of ten rounds only once. */
const MAX_EXACT_DIGITS = 15;
const POWERS_OF_TEN = Array.from({ length: MAX_EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`));
const MAX_TEXT_BYTES = 5 * 1024;
const PRINTED_DIGITS = 17;
/** Enough digits to tell whether a double lies exactly halfway between two 17-digit decimals. */
const TIE_DIGITS = 60;
/** A tie has at most 18 digits. A number with n bits after the point has at least as many digits as 5^n. */
const MAX_TIE_FRACTION_BITS = 25;

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const INFINITE = /^[+-]?inf(inity)?$/i;

/** Returns null if the text is not a number, overflows, underflows to zero, or starts with a space. */
export function parseDouble(text: Span): number | null {
  const plain = parsePlainDecimal(text);
  if (plain !== null || text.length > MAX_TEXT_BYTES) return plain;
  const characters = text.latin1();
  const value = parseNumber(characters);
  const overflows = value !== null && !Number.isFinite(value) && !INFINITE.test(characters);
  // Text that is not zero may round to 0 as a double. Parsing it with a wider range tells the two cases apart.
  return overflows || (value === 0 && parseLongDouble(characters)?.significand !== 0n) ? null : value;
}

/** As lenient as `strtod`: it skips leading space, stops at a NUL, reads empty text as zero, and allows overflow. */
export function parseLenientDouble(text: Span): number | null {
  const plain = parsePlainDecimal(text);
  if (plain !== null || text.length > MAX_TEXT_BYTES) return plain;
  const [characters] = text.latin1().split('\0', 1);
  return characters === '' ? 0 : parseNumber(characters.replace(/^[ \t-\r]+/, ''));
}

/** Formats like C's `%.17g`, or with a lower precision. */
export function formatDouble(value: number, precision = PRINTED_DIGITS): string {
  const isShortInteger =
    Number.isSafeInteger(value) &&
    (precision > MAX_EXACT_DIGITS || Math.abs(value) < POWERS_OF_TEN[precision]);
  if (isShortInteger) return Object.is(value, -0) ? '-0' : String(value);
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : value < 0 ? '-inf' : 'inf';
  const [mantissa, power] = roundedExponential(Math.abs(value), precision).split('e');
  const digits = mantissa.replace('.', '').replace(/0+$/, '');
  return (value < 0 ? '-' : '') + placePoint(digits, Number(power), precision);
}

/** The fast path, for short numbers such as `-12.5`. Null means only that the text needs the general parser. */
export function parsePlainDecimal({ region: { bytes }, start, end }: Span): number | null {
  const isNegative = bytes[start] === MINUS;
  let digits = 0;
  let magnitude = 0;
  let point = -1;
  for (let at = isNegative ? start + 1 : start; at < end; at++) {
    const digit = bytes[at] - ZERO;
    if (digit >= 0 && digit <= 9 && digits++ < MAX_EXACT_DIGITS) magnitude = magnitude * 10 + digit;
    else if (bytes[at] === POINT && point === -1) point = digits;
    else return null;
  }
  if (digits === 0) return null;
  if (point !== -1) magnitude /= POWERS_OF_TEN[digits - point];
  return isNegative ? -magnitude : magnitude;
}

function parseNumber(text: string): number | null {
  if (DECIMAL.test(text)) return Number(text);
  const value = parseLongDouble(text);
  if (value === null) return null;
  if (value.significand === 0n) return text.startsWith('-') ? -0 : 0;
  // Scale in two steps, because the power of two alone may be out of range.
  const half = value.exponent === Infinity ? 0 : Math.trunc(value.exponent / 2);
  return Number(value.significand) * 2 ** half * 2 ** (value.exponent - half);
}

/** JavaScript rounds a tie away from zero, where C rounds it to an even digit. */
function roundedExponential(magnitude: number, precision: number): string {
  // Printing 60 digits takes microseconds, so first rule out nearly every number more cheaply.
  const mayTie =
    Number.isInteger(magnitude * 2 ** MAX_TIE_FRACTION_BITS) &&
    magnitude.toExponential(precision).includes('5e');
  const [mantissa, power] = mayTie ? magnitude.toExponential(TIE_DIGITS).split('e') : [''];
  const kept = mantissa.slice(0, precision + 1);
  const tiesDown = /^50*$/.test(mantissa.slice(precision + 1)) && /[02468]\.?$/.test(kept);
  return tiesDown ? `${kept}e${power}` : magnitude.toExponential(precision - 1);
}

function placePoint(digits: string, power: number, precision: number): string {
  const withPoint = (at: number): string =>
    digits.length > at ? `${digits.slice(0, at)}.${digits.slice(at)}` : digits.padEnd(at, '0');
  if (power < -4 || power >= precision)
    return `${withPoint(1)}e${power < 0 ? '-' : '+'}${String(Math.abs(power)).padStart(2, '0')}`;
  return power < 0 ? `0.${'0'.repeat(-power - 1)}${digits}` : withPoint(power + 1);
}
