/* The types in which a read of a table's key passes its outcome around, and helpers for its errors. */
import { causeOf, type HashSeed, ReplyError, sipHash, type Span, toByteText } from '../base/index.js';
import { TableError } from '../storage/index.js';
import type { Encoded } from './codec.js';

const MAX_ECHOED_KEY_BYTES = 128;
const MAX_REASON_LENGTH = 500;

/** A key's value, whether it was stored, computed or loaded. `value` is null if the key has none. */
export interface Result {
  readonly value: Encoded | null;
  /**
   * Changes whenever the value may have. It is the version of a record that a client wrote, or a digest of everything
   * that a computed value depends on.
   */
  readonly signature: number;
  /** The earliest expiry time of the value and of everything that it depends on, in Unix milliseconds. */
  readonly validUntil: number;
}

/** The signature of a key with no value. */
export const ABSENT = 0;
/** The signature of a key whose value could not be computed or loaded, and of the fallback that replaces it. */
export const FAILED = -1;
/** A `validUntil` that is always in the past. The value serves the current request, and is never cached. */
export const UNCACHEABLE = -Infinity;

/** A failure is returned as a value, so that work can be shared or abandoned without an unhandled rejection. */
export type ResultOrError = Result | ReplyError;
/** A plain value if all the functions involved were synchronous, and otherwise a promise that never rejects. */
export type Eventual<Value> = Value | Promise<Value>;

/** The key's record in the keyspace already holds the current value. */
export const STORED = 'stored';
/** The answer is not ready yet. The reader's claim calls back when it is time to try again. */
export const WAITING = 'waiting';
export type Found = ResultOrError | typeof STORED | typeof WAITING;

/** Like `Promise.then`, but calls `next` synchronously if `work` is a plain value. */
export function andThen<Value, Next>(
  work: Eventual<Value>,
  next: (value: Value) => Eventual<Next>,
): Eventual<Next> {
  return work instanceof Promise ? work.then(next) : next(work);
}

/** Converts a rejection into an error reply. */
export function failureOf(error: unknown): ReplyError {
  return error instanceof ReplyError ? error : new ReplyError(`ERR ${causeOf(error)}`);
}

/**
 * `table`, `key` and `subject` are byte text (one character per byte). `predicate` is an ordinary string, and may
 * contain a user's text.
 */
export function tableError(table: string, key: string, subject: string, predicate: string): TableError {
  const text = toByteText(predicate.slice(0, MAX_REASON_LENGTH));
  return new TableError(
    `ERR table '${table}', key '${key.slice(0, MAX_ECHOED_KEY_BYTES)}': ${subject} ${text}`,
  );
}

/** A function may throw anything, even something that cannot be made a string. */
export function messageOf(thrown: unknown): string {
  try {
    if (!(thrown instanceof Error)) return String(thrown);
    return thrown.message || ('code' in thrown ? String(thrown.code) : thrown.name);
  } catch {
    return 'an unprintable value was thrown';
  }
}

/** 53 bits of a keyed hash, and never negative. */
export function digestOf(seed: HashSeed, { region, start, end }: Span): number {
  const high = sipHash(seed, region, start, end) >>> 0;
  return high * 2 ** 21 + (sipHash({ low: seed.high, high: ~seed.low }, region, start, end) >>> 11);
}
