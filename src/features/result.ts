import { type HashSeed, sipHash } from '../bytes/sip-hash.js';
import type { Span } from '../bytes/span.js';
import { ReplyError } from '../resp/reply-error.js';
import { causeOf, TableError } from '../store/errors.js';
import { toByteText } from '../text/byte-text.js';
import type { Encoded } from './codec.js';

const MAX_ECHOED_KEY_BYTES = 128;
const MAX_REASON_LENGTH = 500;

/** What a key holds, or was computed or loaded to hold. */
export interface Result {
  readonly value: Encoded | null;
  /** Differs whenever the value may: a raw record's version, or a digest of all that a result was made from. */
  readonly signature: number;
  /** When it, or anything that it was made from, runs out. */
  readonly validUntil: number;
}

/** The signature of a key with no value. */
export const ABSENT = 0;
/** The signature of a value that stands in for one that could not be had. */
export const STAND_IN = -1;
/** As `validUntil`: good for the request in hand, and never kept. */
export const NEVER = -Infinity;

/** A failure as a value, so that work can be shared and abandoned with no rejection left unheard. */
export type Outcome = Result | ReplyError;
/** Work whose functions were all synchronous is done at once. The promise never rejects. */
export type Eventual<Value> = Value | Promise<Value>;

/** The record in the keyspace is the answer. */
export const STORED = 'stored';
/** The claim will call back. */
export const WAITING = 'waiting';
export type Found = Outcome | typeof STORED | typeof WAITING;

export function andThen<Value, Next>(
  work: Eventual<Value>,
  next: (value: Value) => Eventual<Next>,
): Eventual<Next> {
  return work instanceof Promise ? work.then(next) : next(work);
}

/** Makes the outcome of work that was rejected. */
export function failureOf(error: unknown): ReplyError {
  return error instanceof ReplyError ? error : new ReplyError(`ERR ${causeOf(error)}`);
}

/** `table`, `key` and `subject` have one character for each byte. `predicate` may hold a user's own text. */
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
