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
