import type { Key } from './key.js';

/** Why a key changed. */
export const ChangeCause = {
  /** A client wrote or deleted the key. */
  Client: 0,
  /** The store removed data on its own: an expired key or field, or a record that can be recomputed. */
  Housekeeping: 1,
  /** The result cache stored or removed a computed or loaded result. */
  CachedResult: 2,
  /** A client changed only a stream's consumer groups. As in Redis, that does not count as a change of the key. */
  Bookkeeping: 3,
  /** This server is a replica, and repeated its primary's change. */
  Replicated: 4,
} as const;
export type ChangeCause = (typeof ChangeCause)[keyof typeof ChangeCause];

/** Notified of every change to a client's key, whatever caused it, except `Bookkeeping`. */
export interface KeyObserver {
  /** When `isRemoved` is true, the record can still be read during the call. */
  changed(key: Key, cause: ChangeCause, isRemoved: boolean): void;
  /** All keys of these databases are being removed, or exchanged as by `SWAPDB`. Null stands for all databases. */
  flushed(databases: readonly number[] | null): void;
}
