/** Identifies one record in memory. The id changes if the record moves, and the owner then calls `Evictor.moved`. */
export type EntryId = number & { readonly brand: 'EntryId' };

export const NO_ENTRY = 0 as EntryId;

/** The number of bits in each entry that belong to the policy. They are zero while the entry is not in the policy. */
export const POLICY_STATE_BITS = 5;

/**
 * A policy's view of the records that it orders. The links and state live in the records' own headers, so a policy
 * allocates no object per entry. A policy that keeps no list may store any 32-bit numbers in the links.
 */
export interface Entries {
  previous(entry: EntryId): EntryId;
  setPrevious(entry: EntryId, previous: EntryId): void;
  next(entry: EntryId): EntryId;
  setNext(entry: EntryId, next: EntryId): void;
  policyState(entry: EntryId): number;
  setPolicyState(entry: EntryId, state: number): void;
  /** The id of the entry's table, from 0 to 65,535. It does not change while the policy holds the entry. */
  tableId(entry: EntryId): number;
  /** A hash of the entry's key, of which at least 30 bits are well mixed. It is computed on each call. */
  keyHash(entry: EntryId): number;
  /** How much of the capacity the entry takes. At least 1. */
  bytes(entry: EntryId): number;
  /** The expected time saved if the next use finds the entry in memory, in units of one disk read. Always above 0. */
  worth(entry: EntryId): number;
  /** The expiry time in milliseconds, on the clock that the policy is given, or 0 for never. */
  expiresAt(entry: EntryId): number;
}
