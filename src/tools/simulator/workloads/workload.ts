/*
 * Synthetic workloads. "The paper" in this folder is "Automated Cache Hierarchy for Feature Stores" (Mohanty,
 * Krishnaswamy and Choi).
 */

import type { SeededRandom } from '../../../base/index.js';
import type { TableShape } from '../model/derivation.js';
import type { KeyDirectory } from '../model/key-directory.js';

/** The size of a workload. A table is the keys with one prefix, and a record is one key with its value. */
export interface Size {
  /** The number of records in each table. */
  readonly records: number;
  readonly reads: number;
  readonly valueBytes: number;
}

/** Tables and requests. Raw records (those that no function computes) start on disk, and memory starts empty. */
export interface Plan {
  /** The declared tables. Keys of any other table are raw. */
  readonly shapes: readonly TableShape[];
  /** Each element is a key's number for a read, or its bitwise complement (`~`) for a write. */
  readonly requests: Int32Array;
  /** The number of initial requests that are not measured. */
  readonly warmUp: number;
}

export interface Workload {
  readonly description: string;
  readonly tables: number;
  /** If `reads` is absent, the number of reads follows from `records`. */
  readonly defaults: { readonly records: number; readonly reads?: number };
  /** The default `maxmemory`, as a share of the total size of keys and values. */
  readonly memoryShare: number;
  /** Adds the workload's keys to `keys`, and generates its requests. */
  plan(keys: KeyDirectory, size: Size, random: SeededRandom): Plan;
}

/**
 * The times of a cheap function and an expensive one. The cheap one is quicker than a disk write plus a disk read, and
 * the expensive one is slower. The real functions of the chain benchmark take about this long.
 */
export const CHEAP_MS = 0.005;
export const EXPENSIVE_MS = 0.4;

/** Entity ids start here, as in the benchmarks, so that they all have the same number of digits. */
const FIRST_ENTITY = 1e12;

/** Adds a table's keys to the directory, and returns the number of the first key. */
export function addKeys(keys: KeyDirectory, table: string, records: number): number {
  const firstKey = keys.size;
  for (let entity = 0; entity < records; entity++) keys.numberOf(`${table}:${FIRST_ENTITY + entity}`);
  return firstKey;
}
