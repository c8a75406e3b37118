/*
 * Window logic is written once, as generators ("steps") that yield requests for hash fields and return a result or a
 * change to make. A runner drives them: `StoreRunner` synchronously on local records, and `PoolRunner` with round trips
 * to the pool.
 */
import type { Span } from '../../base/index.js';
import type { Swap } from '../../proxy/index.js';

/** A request for fields of one hash. Keys and fields are byte text (one character per byte). */
export interface FieldRequest {
  readonly key: string;
  /** Null asks for every field. The answer may include more fields than were asked for. */
  readonly fields: readonly string[] | null;
  /**
   * Set only for a table's batch key, which says which import of past events is current: whether an answer up to
   * `max-staleness` old is acceptable.
   */
  readonly mayLag?: boolean;
}

/** Fields of a hash as they were at one instant. The spans are valid only until the store next changes. */
export interface Snapshot {
  readonly exists: boolean;
  readonly fields: ReadonlyMap<string, Span>;
}

export type Steps<Result> = Generator<FieldRequest, Result, Snapshot>;

/** A write to one hash. It applies only if the `guard` field still has the `expected` value. */
export interface Change extends Swap {
  readonly key: string;
  /** The generation of the batch that this change commits, if any. */
  readonly commits?: number;
}
