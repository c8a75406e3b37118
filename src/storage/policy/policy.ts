import type { Entries, EntryId } from './entries.js';
import type { FrequencySketch } from './frequency-sketch.js';
import type { Ghost } from './ghost.js';

/** How many recently used entries one eviction may spare ("reprieve"). Otherwise it might visit them all. */
export const MAX_REPRIEVES = 256;

/** The clock and random number source. The server and the simulator each supply their own. */
export interface Surroundings {
  /** In milliseconds. */
  now(): number;
  /** From 0 up to but not including 1. */
  random(): number;
}

/** What a policy knows about the traffic, apart from the uses of its entries. */
export interface Conditions extends Surroundings {
  /**
   * True if most recent admissions were writes that no miss had asked for, as in a bulk load. TinyLFU then lets new
   * entries replace those that were never read.
   */
  isLoading: boolean;
}

/** How `tinylfu` sizes its window and decides whether to admit a new entry. Changing this moves no entries. */
export interface Admission {
  /** The fraction of the entries in the window, the queue where new entries wait before they compete for a place. */
  readonly windowShare: number;
  /** Whether each use is weighted by the time that it saves per byte. If false, all uses count equally. */
  readonly isWeighted: boolean;
}

/** State shared by all instances of a policy. There may be one instance per table, so instances must stay small. */
export interface PolicyContext {
  readonly entries: Entries;
  readonly conditions: Conditions;
  /** S3-FIFO's memory of recently evicted keys. */
  readonly ghost: Ghost;
  /** TinyLFU's estimate of how often each key is used. */
  readonly sketch: FrequencySketch;
  /**
   * Zero or `GENERATION_BIT`. The instances include it in every policy state that they write. While the policy is being
   * replaced, it tells the old policy's entries from the new one's.
   */
  readonly generation: number;
  admission: Admission;
  /** The bytes of typed arrays that the instances own, not counting the ghost and the sketch. */
  bytes: number;
}

/**
 * Orders a set of entries for eviction. Every call takes bounded time. A policy does not know the capacity: its owner
 * calls `evict` when memory runs out.
 *
 * A `state` argument is the entry's policy state, which the caller has already read. The policy writes the state of an
 * entry while it holds the entry. The caller resets the state after the entry leaves.
 */
export interface Policy {
  readonly size: number;
  admit(entry: EntryId): void;
  /**
   * Runs on every read, so it must not allocate or hash the key. The caller has counted the use in the state, and a
   * policy that needs no more than that leaves this out.
   */
  touch?(entry: EntryId): void;
  /** Moves an entry to the position safest from eviction. Only needed by policies where `touch` does not do so. */
  promote?(entry: EntryId, state: number): void;
  remove(entry: EntryId, state: number): void;
  /** Chooses a victim, removes it and returns it. The policy must not be empty. */
  evict(): EntryId;
  /** Called when a tracked entry's id has changed to `entry`. Its links and state are intact. */
  moved(entry: EntryId, state: number): void;
  /** A cheap guess at the entry that the policy would keep longest. The policy must not be empty. */
  hottest(): EntryId;
  /** Adds an entry that had `state` under another policy, and ranks it colder than all current entries. */
  adopt(entry: EntryId, state: number): void;
}
