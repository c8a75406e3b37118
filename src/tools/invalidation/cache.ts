import { shownKey } from '../../base/index.js';
import type { Template } from './template.js';

/** The keys that some server did not acknowledge. A `RowError` is permanent, and a `TransientError` can be retried. */
export type Failures = ReadonlyMap<string, Error>;

/**
 * The result of invalidating every key that a template, such as `user:{id}`, can make. This follows SQL's `TRUNCATE`.
 */
export interface Truncation {
  readonly deleted: number;
  /**
   * An example of a key that the scan found but that was kept, because it has more colons than the template, as
   * `user:1:cart` does. Null if there was none.
   */
  readonly skippedKey: string | null;
}

/** Where invalidations go: a group of servers, or in a dry run the terminal. */
export interface Cache {
  /** Deletes the keys on every server. */
  delete(keys: readonly string[]): Promise<Failures>;
  /** Invalidates every key that a template such as `user:{id}` can make. Throws a `RowError` or a `TransientError`. */
  truncate(template: Template): Promise<Truncation>;
}

export function refusalText(key: string, { message }: Error): string {
  return `the key ${shownKey(key)} is refused by ${message}`;
}
