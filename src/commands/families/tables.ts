import type { DeclaredTable } from '../../features/declared-table.js';
import { messageOf } from '../../features/result.js';
import type { TableIndex } from '../../features/semantic/table-index.js';
import type { WindowTable } from '../../features/windows/window-table.js';
import type { Pool } from '../../pool/pool.js';
import { ReplyError } from '../../resp/reply-error.js';
import type { Tree } from '../../resp/tree.js';
import { Key } from '../../store/key.js';
import { MAX_TABLE_NAME_BYTES, Table } from '../../store/tables.js';
import { toByteText } from '../../text/byte-text.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { replyAfter } from '../execution.js';
import { countTableKeys, listPoolTables } from '../routing/features.js';
import { type Answer, answering } from '../routing/route.js';

function nameArgument({ request }: Call): string {
  return request.text(1, MAX_TABLE_NAME_BYTES + 1);
}

function noSuchTable(name: string): ReplyError {
  return new ReplyError(`ERR no such table '${name}'`);
}

function listTables({ keyspace, session, reply }: Call): void {
  reply.tree(
    keyspace.tables
      .inUse()
      .map(({ name }) => name)
      .filter((name) => session.user.mayReadTable(keyspace.tables, name))
      .sort(),
  );
}

function countersOf({ host }: Call, table: Table): Record<string, Tree> {
  const { keys, keysInMemory, memoryBytes, activity } = table;
  const declared = host.features.catalog.named(table.name);
  return {
    // A reload that changes prefixes leaves the keys on disk counted where they were.
    keys: Math.max(keys, 0),
    keys_in_memory: keysInMemory,
    memory_bytes: memoryBytes,
    memory_hits: activity.memoryHits,
    disk_hits: activity.diskHits,
    misses: activity.misses,
    spill_writes: activity.spillWrites,
    write_skips: activity.writeSkips,
    ...(declared?.spec.prefetch && {
      prefetched: declared.production.prefetched,
      prefetch_hits: declared.production.prefetchHits,
    }),
    ...(declared?.spec.schedule && {
      schedule_runs: declared.production.scheduleRuns,
      scheduled: declared.production.scheduled,
      schedule_errors: declared.production.scheduleErrors,
    }),
    ...(declared?.windows &&
      windowCountsOf(declared.windows, host.features.windows.cache.tableOf(table.name))),
    ...(declared?.spec.semantic &&
      semanticCountsOf(declared, host.features.semantics.indexes.named(table.name))),
    ...(declared?.isSourced &&
      productionOf(declared, host.store.engine.tiers.spillRule.keepsResultsOf(table))),
  };
}

function windowCountsOf({ counts }: WindowTable, cache: Table | undefined): Record<string, Tree> {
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

/** A proxy has no index. */
function semanticCountsOf(
  { production, source, embedder }: DeclaredTable,
  index: TableIndex | undefined,
): Record<string, Tree> {
  return {
    near_hits: production.nearHits,
    near_misses: production.nearMisses,
    embeds: production.embeds,
    loads: production.loads,
    errors: source.errors + embedder.errors,
    circuit: source.breaker.reason === null && embedder.breaker.reason === null ? 'closed' : 'open',
    ...(index && {
      index_state: index.rebuild === null ? 'ready' : 'rebuilding',
      index_entries: index.counts.entries,
      index_bytes: index.counts.bytes,
      index_backlog: index.counts.backlog,
      index_evictions: index.evictions,
    }),
  };
}

function productionOf(
  { production, cost, source, saver }: DeclaredTable,
  spills: boolean,
): Record<string, Tree> {
  return {
    computes: production.computes,
    loads: production.loads,
    saves: production.saves,
    errors: source.errors + saver.errors,
    circuit: source.breaker.reason === null && saver.breaker.reason === null ? 'closed' : 'open',
    refreshes: production.refreshes,
    stale_hits: production.staleHits,
    absent_hits: production.absentHits,
    fallbacks: production.fallbacks,
    function_ms: cost.ownMs.toFixed(4),
    inputs_ms: cost.inputsMs.toFixed(4),
    stale_share: cost.staleShare.toFixed(4),
    reuses: cost.reuses.toFixed(2),
    cost_ms: cost.worthMs.toFixed(4),
    decision: spills ? 'spill' : 'recompute',
    time_saved_ms: Math.round(production.savedMs),
  };
}

function stats(call: Call): void {
  const table = call.keyspace.tables.named(nameArgument(call));
  if (table === undefined) throw noSuchTable(nameArgument(call));
  call.reply.tree(countersOf(call, table));
}

/** The keys are the pool's, and the other counters the proxy's. */
async function statsInPool(call: Call, pool: Pool): Promise<Answer> {
  const { tables } = call.keyspace;
  const name = nameArgument(call);
  const keys = call.host.features.catalog.named(name)?.isDerived
    ? null
    : await countTableKeys(pool, tables, name);
  const table = tables.named(name);
  if (keys === 0 && table === undefined) throw noSuchTable(name);
  return answering({ ...countersOf(call, table ?? new Table(0, name)), ...(keys !== null && { keys }) });
}

function invalidate(call: Call): void {
  const name = nameArgument(call);
  const { tables } = call.keyspace;
  // A table whose first value is still being made has a lease, and no key yet.
  const leases = call.host.features.leases.endAll((key) => tables.nameFor(Key.named(key)) === name);
  if (tables.named(name) === undefined && leases === 0) throw noSuchTable(name);
  const saved = call.host.features.invalidate(name);
  call.session.reading.forget();
  replyAfter(
    call,
    saved,
    (error) => `ERR the invalidation holds, but may not outlast a restart: ${messageOf(error)}`,
  );
}

function reload(call: Call): void {
  call.session.reading.forget();
  const { user } = call.session;
  replyAfter(call, call.host.reloadTables(), (error) =>
    user.readsAllKeys
      ? `ERR ${toByteText(messageOf(error))}`
      : 'ERR the tables stay as they were; the log has the cause',
  );
}

/** Tables as wholes. */
export const tables: CommandFamily = {
  group: 'feature',
  rows: [
    {
      name: 'feature.tables',
      arity: 1,
      flags: ['readonly'],
      syntax: '',
      summary: 'Returns the names of the tables.',
      run: listTables,
      route: { run: listPoolTables },
    },
    {
      name: 'feature.stats',
      arity: 2,
      flags: ['readonly', 'fast'],
      tableUse: 'RO access',
      syntax: 'table',
      summary: "Returns one table's counters, and for one with a function its cost and whether it spills.",
      run: stats,
      route: { run: statsInPool },
    },
    {
      name: 'feature.invalidate',
      arity: 2,
      flags: ['no_multi'],
      categories: ['write', 'feature'],
      tableUse: 'RM delete',
      syntax: 'table',
      summary:
        "Makes a table's recomputable records, and those derived from them, stale at once, and voids its leases.",
      run: invalidate,
    },
    {
      name: 'feature.reload',
      arity: 1,
      flags: ['admin', 'no_multi'],
      syntax: '',
      summary: 'Loads the tables module again. After an error, the running tables stay as they were.',
      run: reload,
    },
  ],
};
