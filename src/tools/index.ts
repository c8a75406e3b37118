/*
 * The work of the subcommands, with one folder for each tool. Flags and printing belong to `cli`.
 *
 * - `import` loads files of features, which `rows` reads. `copy` copies keys from another Redis.
 * - `invalidation` deletes keys as a database changes. `preload` warms a server's memory.
 * - `check` examines a data folder. `projection` fits a matrix that shortens vectors.
 * - `simulator` replays traces through the eviction policies.
 */
export { Findings } from './check/findings.js';
export { checkBackup, checkFolder } from './check/folder.js';
export { poolHasKeys } from './check/pool-keys.js';
export { TableCensus } from './check/table-census.js';
export type { Server } from './client/server.js';
export { Copier, type CopyOptions } from './copy/copier.js';
export { CopyTarget } from './copy/copy-target.js';
export { RedisSource } from './copy/redis-source.js';
export { BadRowError } from './import/bad-rows.js';
export { Importer } from './import/importer.js';
export type { ImportOptions } from './import/options.js';
export { type TimeFormat, timeFormatOf } from './import/values/time-format.js';
export { Times } from './import/values/times.js';
export { CacheServer } from './invalidation/cache-server.js';
export type { Cache, Failures, Truncation } from './invalidation/cache.js';
export { Follower } from './invalidation/debezium/follower.js';
export { Database } from './invalidation/outbox/database.js';
export { Drainer } from './invalidation/outbox/drainer.js';
export { Outbox } from './invalidation/outbox/outbox.js';
export { Retrier } from './invalidation/retrier.js';
export { ServerGroup } from './invalidation/server-group.js';
export { Template } from './invalidation/template.js';
export { lackingKeys } from './preload/lacking.js';
export { Ranking } from './preload/ranking.js';
export { rankHotKeys, rankReads } from './preload/sources.js';
export { Warmer } from './preload/warmer.js';
export { sampleFile } from './projection/file-sample.js';
export { NEIGHBOURS } from './projection/loss.js';
export { MAX_FIT_DIMENSIONS, type ProgressListener } from './projection/pca.js';
export { Reservoir } from './projection/reservoir.js';
export { type Fit, study } from './projection/study.js';
export { sampleTable } from './projection/table-sample.js';
export { Notes } from './rows/notes.js';
export { DECIMAL_MARKS } from './rows/numbers.js';
export { FORMATS, type ReadOptions } from './rows/options.js';
export { RowError } from './rows/row.js';
export { MAX_KEYS } from './simulator/model/key-directory.js';
export { type Capacity, DEFAULT_LATENCY } from './simulator/model/setup.js';
export { formatSize } from './simulator/report/format.js';
export { toHtml } from './simulator/report/html.js';
export { toText } from './simulator/report/text.js';
export { traceReport } from './simulator/report/trace-report.js';
export { workloadReport } from './simulator/report/workload-report.js';
export {
  DEFAULT_VALUE_BYTES,
  MAX_SWEPT_ACCESSES,
  studyTrace,
  type TraceQuestion,
} from './simulator/trace-study.js';
export { GREATEST } from './simulator/traces/sizes.js';
export { DEFAULT_SHARE_OF_HITS } from './simulator/traces/sweep.js';
export { studyWorkload, type WorkloadQuestion } from './simulator/workload-study.js';
export { type WorkloadName, WORKLOADS } from './simulator/workloads/named.js';
