/*
 * The reply of `FEATURE.STATS`, for one table (the keys with one prefix). Every table has the first group of counters.
 * A table that the user's tables module declares adds a group for each option that it uses: prefetching, a schedule of
 * refreshes, windows over events, semantic search, or a function that computes or loads its values.
 */
import type { ReplyValue } from '../../base/index.js';
import type { Table } from '../../storage/index.js';
import type { DeclaredTable, FunctionRunner, TableIndex, WindowTable } from '../../tables/index.js';
import type { Host } from '../host.js';

export function countersOf(
  { features, store }: Pick<Host, 'features' | 'store'>,
  table: Table,
): Record<string, ReplyValue> {
  const { keys, keysInMemory, memoryBytes, activity } = table;
  const declared = table.rules === null ? undefined : features.catalog.named(table.name);
  return {
    // After a reload changes prefixes, keys on disk stay counted under their old table, so a count can go negative.
    keys: Math.max(keys, 0),
    keys_in_memory: keysInMemory,
    memory_bytes: memoryBytes,
    memory_hits: activity.memoryHits,
    disk_hits: activity.diskHits,
    misses: activity.misses,
    spill_writes: activity.spillWrites,
    write_skips: activity.writeSkips,
    ...(declared?.spec.prefetch && {
      prefetched: declared.stats.prefetched,
      prefetch_hits: declared.stats.prefetchHits,
    }),
    ...(declared?.spec.schedule && {
      schedule_runs: declared.stats.scheduleRuns,
      scheduled: declared.stats.scheduled,
      schedule_errors: declared.stats.scheduleErrors,
    }),
    ...(declared?.windows && windowCountsOf(declared.windows, features.windows.cache.tableOf(table.name))),
    ...(declared?.spec.semantic && semanticCountsOf(declared, features.semantics.indexes.named(table.name))),
    ...(declared?.hasFunction && statsOf(declared, store.engine.tiers.spillRule.keepsResultsOf(table))),
  };
}

/** A tile aggregates one period's events. `cache` holds merged tiles, so that a read need not merge them again. */
function windowCountsOf({ counts }: WindowTable, cache: Table | undefined): Record<string, ReplyValue> {
  const { events, tilesRead, mergedHits, mergedMisses } = counts;
  return {
    events,
    tiles_read: tilesRead,
    merged_hits: mergedHits,
    merged_misses: mergedMisses,
    merged_hit_ratio: (mergedHits / Math.max(mergedHits + mergedMisses, 1)).toFixed(4),
    merged_bytes: cache?.memoryBytes ?? 0,
  };
}

/** `index` is undefined in a proxy, which keeps no semantic index. */
function semanticCountsOf(
  { stats, source, embedder }: DeclaredTable,
  index: TableIndex | undefined,
): Record<string, ReplyValue> {
  return {
    near_hits: stats.nearHits,
    near_misses: stats.nearMisses,
    embeds: stats.embeds,
    loads: stats.loads,
    ...healthOf(source, embedder),
    ...(index && {
      index_state: index.rebuild === null ? 'ready' : 'rebuilding',
      index_entries: index.counts.entries,
      index_bytes: index.counts.bytes,
      index_backlog: index.counts.backlog,
      index_evictions: index.evictions,
    }),
  };
}

/** `spills` says whether evicted values are written to disk, rather than dropped and made again. */
function statsOf({ stats, cost, source, saver }: DeclaredTable, spills: boolean): Record<string, ReplyValue> {
  return {
    computes: stats.computes,
    loads: stats.loads,
    saves: stats.saves,
    ...healthOf(source, saver),
    refreshes: stats.refreshes,
    stale_hits: stats.staleHits,
    absent_hits: stats.absentHits,
    fallbacks: stats.fallbacks,
    function_ms: cost.ownMs.toFixed(4),
    inputs_ms: cost.inputsMs.toFixed(4),
    stale_share: cost.staleShare.toFixed(4),
    reuses: cost.reuses.toFixed(2),
    cost_ms: cost.worthMs.toFixed(4),
    decision: spills ? 'spill' : 'recompute',
    time_saved_ms: Math.round(stats.savedMs),
  };
}

/** `circuit` is open if repeated failures have stopped the calls to any of these functions. */
function healthOf(...sources: readonly FunctionRunner[]): Record<string, ReplyValue> {
  return {
    errors: sources.reduce((sum, { errors }) => sum + errors, 0),
    circuit: sources.every(({ breaker }) => breaker.reason === null) ? 'closed' : 'open',
  };
}
