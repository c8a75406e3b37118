import type { Call } from './call.js';
import type { UnlistedCommands } from './routing/unlisted.js';

/** What became of a request. After the last two it must be dispatched again. */
export const Outcome = {
  /** Replied, or kept a place for a late reply. */
  Replied: 0,
  /** Replied, but the reply must not leave before the journal has all that was appended so far. */
  Wrote: 1,
  /** The session's claim is fetching records. */
  Fetching: 2,
  /** `retry` will be called. */
  Delayed: 3,
} as const;
export type Outcome = (typeof Outcome)[keyof typeof Outcome];

/** Runs checked commands where the data is: in this server's store, or in its pool. */
export interface Executor {
  /** The commands that have no row, but can be run all the same. */
  readonly unlisted: UnlistedCommands | null;
  /** The error for a write that cannot be taken now, or null. */
  refusal(mayAddData: boolean): string | null;
  /** `isWrite` is the command's, or for `EXEC` its transaction's. May throw a `ReplyError`. */
  run(call: Call, isWrite: boolean, retry: () => void): Outcome;
  /** Starts to fetch what a request further down the pipeline will need. */
  prefetch(call: Call): void;
}
