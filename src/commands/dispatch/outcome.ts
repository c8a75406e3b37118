/**
 * The result of dispatching a request. After `Fetching` or `Delayed`, the request must be dispatched again. The order
 * matters: callers test `outcome < Outcome.Fetching` for a request that is over.
 */
export const Outcome = {
  /** Replied, or reserved a place for a reply that comes later. */
  Replied: 0,
  /** Replied, but the reply must not be sent until the journal has written everything appended so far. */
  Wrote: 1,
  /** Records are being fetched from the disk or a backend. The request goes on when they are in memory. */
  Fetching: 2,
  /** The request has to wait, and `retry` will be called when it may go on. */
  Delayed: 3,
  /** The command waits for data. It has left the input, and `session.blocked` has a copy of its request. */
  Blocked: 4,
} as const;
export type Outcome = (typeof Outcome)[keyof typeof Outcome];
