import type { Call } from './call.js';
import type { UnlistedCommands } from './routing/unlisted.js';

/** The result of dispatching a request. After `Fetching` or `Delayed`, the request must be dispatched again. */
export const Outcome = {
  /** Replied, or reserved a place for a reply that comes later. */
  Replied: 0,
  /** Replied, but the reply must not be sent until the journal has written everything appended so far. */
  Wrote: 1,
  /** The session's claim is fetching records. */
  Fetching: 2,
  /** The request has to wait, and `retry` will be called when it may go on. */
  Delayed: 3,
} as const;
export type Outcome = (typeof Outcome)[keyof typeof Outcome];

/** Runs checked commands where the data is: in this server's store, or in its pool. */
export interface Executor {
  /** Commands that have no row here, but that a proxy can forward to its backends. */
  readonly unlisted: UnlistedCommands | null;
  /** The error to reply with if a write cannot be accepted now, or else null. */
  refusal(mayAddData: boolean): string | null;
  /**
   * `isWrite` says whether the command writes, or for `EXEC` whether its transaction does. May throw a `ReplyError`.
   */
  run(call: Call, isWrite: boolean, retry: () => void): Outcome;
  /**
   * Starts to fetch what a request further down the pipeline will need. `isPastWrite` says that a write comes first, so
   * that nothing is computed or loaded that the write could outdate.
   */
  prefetch(call: Call, isPastWrite: boolean): void;
}
