import type { Call, Runnable } from '../call.js';
import type { Outcome } from '../dispatch/outcome.js';
import type { UnlistedCommands } from '../role.js';

/** Runs checked commands where the data is: in this server's store, or on the backends of a proxy. */
export interface Executor {
  readonly unlisted: UnlistedCommands<Runnable>;
  /** Whether running the command now may move keys between backends, which a pause of writes must prevent. */
  mayMoveKeys(command: Runnable): boolean;
  /** The error to reply with if a write cannot be accepted now, or else null. */
  refusal(mayAddData: boolean): string | null;
  /**
   * `isWrite` says whether the command writes, or for `EXEC` whether its transaction does. May throw a `ReplyError`.
   */
  run(call: Call, isWrite: boolean, retry: () => void): Outcome;
  /**
   * Starts to fetch what a request further down the pipeline will need. `isPastWrite` says that the pipeline has a
   * write at or before this request. No table's value is then computed or loaded, because the write could make it
   * stale.
   */
  prefetch(call: Call, isPastWrite: boolean): void;
}
