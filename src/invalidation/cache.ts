import { shownKey } from '../text/shown.js';
import type { Template } from './template.js';

/** The keys that some server has not acknowledged: with a `RowError` if it never will, else a `TransientError`. */
export type Failures = ReadonlyMap<string, Error>;

export interface Truncation {
  readonly deleted: number;
  /** One of the keys that look like the template's, and were left since they have more parts. */
  readonly spared: string | null;
}

/** Where invalidations go. */
export interface Cache {
  delete(keys: readonly string[]): Promise<Failures>;
  /** Invalidates every key that a template can make. Throws a `RowError` or a `TransientError`. */
  truncate(template: Template): Promise<Truncation>;
}

export function refusalText(key: string, { message }: Error): string {
  return `the key ${shownKey(key)} is refused by ${message}`;
}
