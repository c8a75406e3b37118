import type { Settings } from '../../../base/index.js';
import { COMPUTE_OVERHEAD_MS } from '../../../storage/index.js';

/** The time that the server spends on each step. There is no network and no queue. */
export interface Latency {
  /** The base time of every request, and so the whole time of a memory hit. */
  readonly hitMs: number;
  readonly diskReadMs: number;
  /** Charged to the request that evicts the record. */
  readonly diskWriteMs: number;
  /** The overhead of one call of a table's function, not counting the function itself. */
  readonly computeOverheadMs: number;
}

/** Close to what docs/reference/benchmarks.md measures for each record of 1 KB, when many are handled together. */
export const DEFAULT_LATENCY: Latency = {
  hitMs: 0.003,
  diskReadMs: 0.025,
  diskWriteMs: 0.02,
  computeOverheadMs: COMPUTE_OVERHEAD_MS,
};

/** Either a number of records of any size, or a `maxmemory` in bytes. The amount may be `Infinity`. */
export interface Capacity {
  readonly unit: 'entries' | 'bytes';
  readonly amount: number;
}

/** The settings of the simulated server. */
export interface Choices {
  readonly eviction: Settings['eviction'];
  /** Whether a use of one record makes its whole table (the keys with its prefix) the last to be evicted. */
  readonly tablePriority: Settings['table-priority'];
  /** Whether an evicted record is dropped, not written to disk, if recomputing it is quicker than `diskCost`. */
  readonly costAware: boolean;
  /** `auto` means one disk write plus one disk read, as timed by `Latency`. */
  readonly diskCost: Settings['disk-cost'];
}

/** Everything that a run depends on, apart from its requests. */
export interface Setup extends Choices {
  readonly capacity: Capacity;
  /** The share of all keys that appear in the requests. The run gets the same share of the capacity. */
  readonly sampleShare: number;
  readonly latency: Latency;
  readonly seed: number;
}
