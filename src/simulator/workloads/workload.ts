import type { SeededRandom } from '../../random/seeded-random.js';
import type { TableShape } from '../model/derivation.js';
import type { KeyDirectory } from '../model/key-directory.js';

export interface Size {
  /** In each table. */
  readonly records: number;
  readonly reads: number;
  readonly valueBytes: number;
}

/** Tables and requests. The raw records start on disk, and memory starts empty. */
export interface Plan {
  /** The declared tables. Keys of any other are raw. */
  readonly shapes: readonly TableShape[];
  /** A key's number for a read, and its complement (`~`) for a write. */
  readonly requests: Int32Array;
  /** How many of the first requests are not measured. */
  readonly warmUp: number;
}

export interface Workload {
  readonly description: string;
  readonly tables: number;
  /** With no `reads`, their number follows from `records`. */
  readonly defaults: { readonly records: number; readonly reads?: number };
  /** The default `maxmemory`, as a share of all keys and values. */
  readonly memoryShare: number;
  plan(keys: KeyDirectory, size: Size, random: SeededRandom): Plan;
}

/** A cheap function and a dear one, on either side of any likely `disk-cost`. The chain's real ones take about this. */
export const CHEAP_MS = 0.005;
export const DEAR_MS = 0.4;

/** As in the benchmarks, so that all entities have names of one length. */
const FIRST_ENTITY = 1e12;

/** Enters a table's keys in the directory, and gives the number of the first. */
export function addKeys(keys: KeyDirectory, table: string, records: number): number {
  const firstKey = keys.size;
  for (let entity = 0; entity < records; entity++) keys.numberOf(`${table}:${FIRST_ENTITY + entity}`);
  return firstKey;
}
