/*
 * The work on windows is written once, as generators that ask for fields of hashes and return what to change. A
 * runner takes them: at once on this server's records, or in round trips to the pool.
 */
import type { Span } from '../../bytes/span.js';
import type { Swap } from '../../pool/backend/dialect.js';

/** Keys and fields have one character for each byte. */
export interface Question {
  readonly key: string;
  /** Null for all of them. The answer may have more than was asked for. */
  readonly fields: readonly string[] | null;
  /** Set for a key that describes a whole table: whether an answer from up to `max-staleness` ago will do. */
  readonly mayLag?: boolean;
}

/** Fields of a hash as they were at one instant. The spans hold until the store next changes. */
export interface Snapshot {
  readonly exists: boolean;
  readonly fields: ReadonlyMap<string, Span>;
}

export type Steps<Result> = Generator<Question, Result, Snapshot>;

export interface Change extends Swap {
  readonly key: string;
  /** Set if it makes the batch of this generation its table's. */
  readonly commits?: number;
}
