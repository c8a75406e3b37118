import { memoryUseOf } from '../../../commands/index.js';
import type { AdminHost } from '../admin-host.js';
import { by, counter, type Family, gauge } from './family.js';

/** Metrics about records, across all tables. A flush resets none of the counters. */
export function recordMetrics({ store: { engine }, features: { totals } }: AdminHost): Family[] {
  const { statistics, disk, databases } = engine.tiers;
  const keysByDatabase = Object.fromEntries(databases.inUse().map(({ database, keys }) => [database, keys]));
  return [
    gauge('keys', 'Keys in either tier.', databases.total('keys')),
    gauge('database_keys', 'Keys in each database that has any.', by('db', keysByDatabase)),
    gauge(
      'lazyfree_pending_objects',
      'Flushed keys and deleted large collections that await background work.',
      engine.residency.pendingFrees,
    ),
    gauge(
      'tier_keys',
      'Keys in each tier; one may be in both.',
      by('tier', { memory: databases.total('keysInMemory'), disk: disk.directory.clientKeys }),
    ),
    counter(
      'hits',
      'Reads that found their key, by where it was.',
      by('tier', { memory: statistics.memoryHits, disk: statistics.diskHits }),
    ),
    counter('misses', 'Reads of keys that do not exist.', statistics.misses),
    counter('evictions', 'Records that the policy chose to leave memory.', statistics.evictions),
    counter('spills', 'Evicted records that were written to disk.', statistics.spillWrites),
    counter('skipped_writes', 'Evicted records that were dropped, to be made again.', statistics.writeSkips),
    counter('expired_keys', 'Keys removed at the end of their lifetime.', statistics.expiredKeys),
    counter('computes', "Calls of tables' compute functions.", totals.computes),
    counter('loads', "Entities asked of tables' origins.", totals.loads),
    counter('saves', "Writes that went through to tables' origins.", totals.saves),
  ];
}

export function memoryMetrics(host: AdminHost): Family[] {
  const { usedBytes, allocatedBytes, fragmentationRatio } = memoryUseOf(host);
  return [
    gauge('memory_used_bytes', "Records, their indexes and the policy's state.", usedBytes),
    gauge('memory_allocated_bytes', 'The used bytes, with the holes between records.', allocatedBytes),
    gauge('memory_limit_bytes', 'The setting maxmemory.', host.config.values.maxmemory),
    gauge(
      'memory_fragmentation_ratio',
      'Used bytes and the holes between them, for each used byte.',
      fragmentationRatio,
    ),
    counter(
      'memory_compactions',
      'Pages that were emptied to close holes.',
      host.store.engine.tiers.statistics.compactedPages,
    ),
  ];
}

export function diskMetrics({ store: { engine, upkeep }, config }: AdminHost): Family[] {
  const { statistics, journal, spillRule } = engine.tiers;
  return [
    gauge('disk_used_bytes', 'The size of the data folder.', upkeep.quota.usedBytes),
    gauge('disk_limit_bytes', 'The setting maxdisk, or 0 for no limit.', config.values.maxdisk),
    gauge('disk_full', 'Whether writes are refused for maxdisk.', upkeep.quota.isFull),
    gauge('disk_failing', 'Whether writes are refused since the disk fails.', engine.health.refusal !== null),
    counter('disk_reads', 'Records read from disk.', statistics.diskReads),
    gauge(
      'disk_cost_seconds',
      'One write and one read, as the spill rule takes it.',
      spillRule.diskCostMs / 1000,
    ),
    gauge('write_backlog_bytes', 'Records on their way to disk.', engine.writeBack.backlogBytes),
    gauge('journal_bytes', 'The journal, which a start must replay.', journal.bytes),
    gauge(
      'journal_lag_seconds',
      'The age of the oldest write that is not yet synced, or with appendfsync no, not yet written.',
      journal.lagMs / 1000,
    ),
    gauge(
      'last_checkpoint_timestamp_seconds',
      'When the last checkpoint ended, or else the server started.',
      upkeep.lastCheckpointAt / 1000,
    ),
  ];
}
