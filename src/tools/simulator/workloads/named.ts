import { chain } from './chain.js';
import { fraud, realtime, trending } from './daily.js';
import { independent } from './independent.js';

/** The synthetic workloads, by the names that `warmfront simulate --workload` takes. */
export const WORKLOADS = { realtime, trending, fraud, independent, chain: chain() };
export type WorkloadName = keyof typeof WORKLOADS;
