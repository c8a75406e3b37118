import type { Settings } from '../../config/settings.js';
import { COMPUTE_OVERHEAD_MS } from '../../policy/disk-cost.js';

/** The time that the server spends on each step. There is no network and no queue. */
export interface Latency {
  /** Any request, and so all that a hit in memory takes. */
  readonly hitMs: number;
  readonly diskReadMs: number;
  /** Charged to the request that evicts the record. */
  readonly diskWriteMs: number;
  /** One call of a table's function, beside the function's own time. */
  readonly computeOverheadMs: number;
}

/** Near what docs/benchmarks.md gives for each record of a batch, with values of 1 KB. */
export const DEFAULT_LATENCY: Latency = {
  hitMs: 0.003,
  diskReadMs: 0.025,
  diskWriteMs: 0.02,
  computeOverheadMs: COMPUTE_OVERHEAD_MS,
};

/** A number of records whatever their size, or a `maxmemory` in bytes. Either may be `Infinity`. */
export interface Capacity {
  readonly unit: 'entries' | 'bytes';
  readonly amount: number;
}

/** The settings of the server that is modelled. */
export interface Choices {
  readonly eviction: Settings['eviction'];
  readonly tablePriority: Settings['table-priority'];
  readonly costAware: boolean;
  /** `auto` is one write and one read of the latency model. */
  readonly diskCost: Settings['disk-cost'];
}

/** All that one run depends on, beside its requests. */
export interface Setup extends Choices {
  readonly capacity: Capacity;
  /** The share of all keys that the requests have, and so of the capacity that they get. */
  readonly sampleShare: number;
  readonly latency: Latency;
  readonly seed: number;
}
