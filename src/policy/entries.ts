/** Names one record in memory. The owner may rename it, and then says so through `Evictor.moved`. */
export type EntryId = number & { readonly brand: 'EntryId' };

export const NO_ENTRY = 0 as EntryId;

/** How many bits of each entry belong to the policy. They are zero while the policy does not hold the entry. */
export const POLICY_STATE_BITS = 5;

/**
 * What a policy may know of the records that it orders. Its links and state live in the records' own headers,
 * so a policy allocates no object for an entry. One that keeps no list may put any 32-bit numbers in the links.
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
  /** What it takes of the capacity, and so at least 1. */
  bytes(entry: EntryId): number;
  /** The time that its next use is expected to save by finding it in memory, where a read from disk is 1. Above 0. */
  worth(entry: EntryId): number;
  /** By the clock of the policy's surroundings, or 0 for never. */
  expiresAt(entry: EntryId): number;
}
