import type { Merged } from './merged.js';
import type { Value } from './states/state.js';

/** The result of reading an entity's windows. read.ts explains tiles and cores. */
export interface Readout {
  /** One for each of the table's windows. */
  readonly values: readonly (Value | null)[];
  /** What to cache. It is the object that the read was given if that needs no update, and null for an unknown entity. */
  readonly merged: Merged | null;
  /** Whether the cached cores could be used. Null if no window has a core. It only feeds the table's statistics. */
  readonly isHit: boolean | null;
  readonly tilesRead: number;
  /** The entity no longer has the batches before this generation. May be 0 if it still has the query's batch. */
  readonly purgedBelow: number;
}
