/* Parsers for single option values. Given a bad value, each throws an error that says what it expected. */
import { bytes, type Clock, SettingError, toByteText } from '../../base/index.js';
import { MAX_FAN_IN } from '../spec.js';
import { expected, quote } from './faults.js';
import { suggestion } from './suggest.js';

export const MAX_NAME_BYTES = 256;
/** Node fires a timer immediately if its delay is longer than this. */
const MAX_TIMER_MS = 2 ** 31 - 1;
/** A century. The limit keeps every deadline exactly representable as a double. */
const MAX_DURATION_MS = 36_500 * 86_400_000;
const UNIT_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** The parser of each option, by the option's name. */
export type Readers = Record<string, (value: unknown, clock: Clock) => unknown>;

/** The options that a set of parsers gives, by name. An option that the user left out is missing. */
export type Parsed<Given extends Readers> = { readonly [Name in keyof Given]?: ReturnType<Given[Name]> };

export function durationMs(value: unknown): number {
  const match = typeof value === 'string' ? /^(\d+(?:\.\d+)?)(ms|[smhd])$/.exec(value) : null;
  const ms = match === null ? value : Number(match[1]) * UNIT_MS[match[2] as keyof typeof UNIT_MS];
  if (typeof ms !== 'number' || !(ms >= 0))
    throw expected("milliseconds, or a duration such as '500ms', '60s', '5m', '1h' or '7d'", value);
  if (ms > MAX_DURATION_MS) throw expected('at most 100 years', value);
  return ms;
}

/** Deadlines are whole milliseconds. */
export function wholeMs(value: unknown): number {
  return Math.round(durationMs(value));
}

export function lifetimeMs(value: unknown): number {
  if (durationMs(value) < 1) throw expected('at least 1 ms', value);
  return wholeMs(value);
}

export function timerMs(value: unknown): number {
  if (lifetimeMs(value) > MAX_TIMER_MS) throw expected('at most 24 days', value);
  return wholeMs(value);
}

export function sizeBytes(value: unknown): number {
  try {
    if (typeof value === 'string' || typeof value === 'number') return bytes(1).parse(String(value), '');
  } catch (error) {
    // An invalid size gets the error below, which gives an example.
    if (!(error instanceof SettingError)) throw error;
  }
  throw expected("a whole number of bytes above 0, or a size such as '64mb'", value);
}

export function positiveNumber(value: unknown): number {
  if (typeof value === 'number' && value > 0 && value < Infinity) return value;
  throw expected('a positive number', value);
}

export function countUpTo(most: number): (value: unknown) => number {
  return (value) => {
    if (typeof value === 'number' && Number.isInteger(value) && value >= 1 && value <= most) return value;
    throw expected(`a whole number from 1 to ${most}`, value);
  };
}

export function flag(value: unknown): boolean {
  if (typeof value === 'boolean') return value;
  throw expected('true or false', value);
}

export function versionText(value: unknown): string {
  if (typeof value === 'string' || Number.isFinite(value)) return String(value);
  throw expected('a number or a string', value);
}

export function oneOf<const Word extends string>(words: readonly Word[]): (value: unknown) => Word {
  return (value) => {
    if (words.includes(value as Word)) return value as Word;
    throw expected(`one of ${words.map((word) => `'${word}'`).join(', ')}`, value);
  };
}

/** Parses a name or a prefix into byte text (one character per byte). */
export function nameBytes(value: unknown): string {
  if (typeof value === 'string' && value !== '' && Buffer.byteLength(value) <= MAX_NAME_BYTES)
    return toByteText(value);
  throw expected(`a string of 1 to ${MAX_NAME_BYTES} bytes`, value);
}

export function tableNames(value: unknown): string[] {
  if (!Array.isArray(value)) throw expected('an array of table names', value);
  if (value.length > MAX_FAN_IN)
    throw new Error(`${value.length} inputs are past the limit of ${MAX_FAN_IN}`);
  return Array.from(value, nameBytes);
}

export function callable(value: unknown): (...parameters: unknown[]) => unknown {
  if (typeof value === 'function') return value as (...parameters: unknown[]) => unknown;
  throw expected('a function', value);
}

/** Requires a plain object. `what` describes it in the error. */
export function record(what: string, value: unknown): Record<string, unknown> {
  if (Object.prototype.toString.call(value) === '[object Object]') return value as Record<string, unknown>;
  throw expected(what, value);
}

export function checkNames(options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`unknown option ${quote(unknown)}${suggestion(unknown, known)}`);
}
