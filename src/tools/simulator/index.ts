/* Replays access traces and synthetic workloads through the eviction policies, and reports the results. */
export { MAX_KEYS } from './model/key-directory.js';
export { type Capacity, DEFAULT_LATENCY } from './model/setup.js';
export { formatSize } from './report/format.js';
export { toHtml } from './report/html.js';
export { toText } from './report/text.js';
export { traceReport } from './report/trace-report.js';
export { workloadReport } from './report/workload-report.js';
export { DEFAULT_VALUE_BYTES, MAX_SWEPT_ACCESSES, simulateTrace, type TraceQuestion } from './run-trace.js';
export { GREATEST } from './traces/sizes.js';
export { DEFAULT_SHARE_OF_HITS } from './traces/sweep.js';
export { simulateWorkload, type WorkloadQuestion } from './run-workload.js';
export { type WorkloadName, WORKLOADS } from './workloads/named.js';
