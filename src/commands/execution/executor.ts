import type { Call, Runnable } from '../call.js';
import type { Outcome } from '../dispatch/outcome.js';
import type { UnlistedCommands } from '../role.js';

/**
 * Runs commands that have passed the dispatcher's checks, wherever the data is. `StoreExecutor` runs them on this
 * server's records, and `Router`, in a proxy, sends them to the backends.
 *
 * A `Call` holds one request with its client's session. A `Runnable` is an entry of the command table.
 */
export interface Executor {
  /**
   * Finds commands that are missing from Warmfront's command table but that a proxy can forward, such as `XADD`. A
   * server that stores its own keys finds none.
   */
  readonly unlisted: UnlistedCommands<Runnable>;
  /**
   * Whether running the command now may move keys between backends. A move is a write, so `CLIENT PAUSE WRITE` must
   * then hold the command even if it only reads.
   */
  mayMoveKeys(command: Runnable): boolean;
  /**
   * The error to reply with if a write cannot be accepted now, as when the disk is failing, or else null. `mayAddData`
   * is false for a write that only deletes or shrinks, which is allowed even past `maxdisk`.
   */
  refusal(mayAddData: boolean): string | null;
  /**
   * Makes one attempt at the command. May throw a `ReplyError`. `isWrite` says whether the command writes, or for
   * `EXEC` whether its transaction does.
   *
   * If the outcome is `Delayed`, the command has not run, and the executor calls `retry` when the wait is over. The
   * connection then dispatches the same request again.
   */
  run(call: Call, isWrite: boolean, retry: () => void): Outcome;
  /**
   * While one request waits for its records, starts to fetch those of a later request in the same pipeline, so that the
   * waits overlap.
   *
   * `followsWrite` is true if that later request, or one that was prefetched before it, is a write. Values that a
   * table's function computes or loads are then not prepared, since the write could change their inputs first.
   */
  prefetch(call: Call, followsWrite: boolean): void;
}
