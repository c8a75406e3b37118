/*
 * What the handler of a blocking command uses in order to wait for keys:
 *
 *     const timeoutMs = timeoutArgument(call);
 *     if (takeSomething(call)) return;
 *     call.reply.nilArray();
 *     call.wait = { firstKey: 1, lastKey: 1, wakesFor: isList, timeoutMs };
 *
 * The handler always replies as if it could not block. That reply stands inside a transaction or a script. Otherwise
 * the executor discards the reply and blocks the client. The same handler then runs again whenever one of the keys may
 * have something for it. The client keeps its place and its deadline until an attempt ends without setting `call.wait`.
 */
import type { Kind } from '../../storage/index.js';

/** A handler's request to wait. Only the request of the first attempt is kept, except for `retryInMs`. */
export interface KeyWait {
  /** The positions of the first and the last key to wait for. */
  readonly firstKey: number;
  readonly lastKey: number;
  /**
   * Whether to run the command again when one of the keys has changed and now holds this kind of value. A deleted key
   * is `Kind.Absent`. Use one function for all calls of a command, because a queue counts its waiters by this function.
   */
  readonly wakesFor: (kind: Kind) => boolean;
  /** `Infinity` waits for ever. */
  readonly timeoutMs: number;
  /** Runs the command again after this time, even if no key has changed. */
  readonly retryInMs?: number;
  /**
   * Whatever later attempts must know of the first, such as the id that `$` stood for. They find it in
   * `call.session.blocked.state`. During the first attempt, `session.blocked` is null.
   */
  readonly state?: unknown;
}
