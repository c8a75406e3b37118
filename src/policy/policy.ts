import type { Entries, EntryId } from './entries.js';
import type { FrequencySketch } from './frequency-sketch.js';
import type { Ghost } from './ghost.js';

/** How many entries one eviction may spare. Without a limit, it would walk them all when all are hot. */
export const MAX_REPRIEVES = 256;

/** The clock and the dice, which the server and the simulator each supply. */
export interface Surroundings {
  /** In milliseconds. */
  now(): number;
  /** From 0 up to but not including 1. */
  random(): number;
}

/** What a policy is told of the traffic, beyond the uses of its entries. */
export interface Conditions extends Surroundings {
  /** Whether most newcomers of late were written without having been asked for, as in a bulk load. */
  isLoading: boolean;
}

/** How `tinylfu` divides memory and judges a newcomer. It can change without moving an entry. */
export interface Admission {
  readonly windowShare: number;
  /** Whether uses count by the time that they save for each byte, and not all alike. */
  readonly isWeighted: boolean;
}

/** What the instances of a policy share. There may be one instance a table, so each keeps little of its own. */
export interface PolicyContext {
  readonly entries: Entries;
  readonly conditions: Conditions;
  readonly ghost: Ghost;
  readonly sketch: FrequencySketch;
  /** Zero or `GENERATION_BIT`: part of every state that these instances write. */
  readonly generation: number;
  admission: Admission;
  /** The typed-array memory that the instances hold themselves. */
  bytes: number;
}

/**
 * Orders a set of entries for eviction, in bounded time a call. A policy does not know the capacity: its owner
 * calls `evict` when room runs out.
 *
 * A `state` argument is the entry's policy state, which the caller has already read. A policy writes the state
 * of the entries that it holds; the caller resets it once they have left.
 */
export interface Policy {
  readonly size: number;
  admit(entry: EntryId): void;
  /** Runs on every read, so it must not allocate or hash the key. The caller has counted the use in the state. */
  touch(entry: EntryId): void;
  /** Gives an entry the safest place, in a policy where uses alone do not. */
  promote?(entry: EntryId, state: number): void;
  remove(entry: EntryId, state: number): void;
  /** Chooses a victim and lets go of it. The policy must not be empty. */
  evict(): EntryId;
  /** A held entry is now named `entry`, with its links and state intact. */
  moved(entry: EntryId, state: number): void;
  /** The entry that the policy would keep longest, as far as it can cheaply tell. It must not be empty. */
  hottest(): EntryId;
  /** Takes in an entry that had `state` under another policy, as colder than those already here. */
  adopt(entry: EntryId, state: number): void;
}
