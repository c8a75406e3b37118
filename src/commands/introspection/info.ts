import { arch, release, type } from 'node:os';
import { escapeControls, toByteText } from '../../base/index.js';
import { CLASSIC_ADMISSION, FORMAT_VERSION, type TunedEvictor } from '../../storage/index.js';
import type { Host } from '../host.js';
import { replicationInfo } from '../replication/info.js';
import type { InfoFields as Fields } from '../role.js';
import { clientBuffersOf, humanBytes, memoryUseOf } from './memory-use.js';
import { modeOf, REDIS_VERSION } from './redis-version.js';

/** `INFO` reports on nearly every component of the server, but controls none. */
export type InfoHost = Omit<Host, 'shutDown' | 'reloadTables' | 'pause' | 'users' | 'backups'>;

const PERCENTILES = [50, 99, 99.9];

function server({ config, version, runId, startedAt, platform, microseconds, features }: InfoHost): Fields {
  const uptimeSeconds = Math.floor((platform.clock.epochMs() - startedAt) / 1000);
  return {
    redis_version: REDIS_VERSION,
    warmfront_version: version,
    node_version: process.versions.node,
    redis_mode: modeOf(config.values),
    os: `${type()} ${release()} ${arch()}`,
    process_id: process.pid,
    run_id: runId,
    tables_digest: features.catalog.digest,
    tcp_port: config.values.port,
    server_time_usec: microseconds.now(),
    uptime_in_seconds: uptimeSeconds,
    uptime_in_days: Math.floor(uptimeSeconds / 86_400),
    config_file: toByteText(escapeControls(config.source?.file ?? '')),
  };
}

export function countBlockedClients({ sessions }: Pick<Host, 'sessions'>): number {
  return [...sessions].filter(({ connection }) => connection.isBlocked).length;
}

function clients(host: InfoHost): Fields {
  const { sessions, tracking } = host;
  const { replicas, primarySession } = host.replication;
  const { inputBytes, outputBytes } = clientBuffersOf(host);
  const blockingKeys = host.blockedClients.countKeys();
  return {
    // As in Redis, a primary counts as a client of its replica, but a replica is no client of its primary.
    connected_clients: sessions.size - replicas.all.size + Number(primarySession !== null),
    maxclients: host.effectiveMaxclients,
    blocked_clients: countBlockedClients(host),
    total_blocking_keys: blockingKeys.keys,
    total_blocking_keys_on_nokey: blockingKeys.wakingOnDeletion,
    pubsub_clients: host.broker.subscriberCount,
    tracking_clients: tracking.clientCount,
    client_input_buffer_bytes: inputBytes,
    client_output_buffer_bytes: outputBytes,
  };
}

function memory(host: InfoHost): Fields {
  const { cache, libraries } = host.scripts;
  const { store, config, features } = host;
  const { usedBytes, peakBytes, holeBytes, fragmentationRatio } = memoryUseOf(host);
  const { rss, heapUsed } = process.memoryUsage();
  return {
    ...withHumanForm('used_memory', usedBytes),
    ...withHumanForm('used_memory_rss', rss),
    ...withHumanForm('used_memory_peak', peakBytes),
    used_memory_pages: store.engine.tiers.memory.allocatedBytes,
    used_memory_semantic: features.semantics.indexes.bytes,
    used_memory_js_heap: heapUsed,
    used_memory_lua: cache.luaBytes,
    used_memory_vm_eval: cache.luaBytes,
    used_memory_vm_functions: libraries.luaBytes,
    used_memory_scripts_eval: cache.bytes,
    number_of_cached_scripts: cache.size,
    used_memory_functions: libraries.bytes,
    ...withHumanForm('used_memory_scripts', cache.bytes + libraries.bytes),
    number_of_functions: libraries.functionCount,
    number_of_libraries: libraries.sources.length,
    ...withHumanForm('maxmemory', config.values.maxmemory),
    maxmemory_policy: config.values['maxmemory-policy'],
    mem_fragmentation_ratio: fragmentationRatio.toFixed(2),
    mem_fragmentation_bytes: holeBytes,
  };
}

function persistence({ store: { engine, upkeep, bgsave, bgrewriteaof } }: InfoHost): Fields {
  return {
    loading: Number(engine.keyspace.isLoading),
    format_version: FORMAT_VERSION,
    rdb_changes_since_last_save: engine.keyspace.changeCount - upkeep.checkpointedChangeCount,
    rdb_bgsave_in_progress: Number(bgsave.isRunning),
    rdb_last_save_time: Math.floor(upkeep.lastCheckpointAt / 1000),
    rdb_last_bgsave_status: bgsave.lastStatus,
    rdb_saves: bgsave.count,
    aof_enabled: 1,
    aof_rewrite_in_progress: Number(upkeep.checkpoint.isRunning || bgrewriteaof.isRunning),
    // A checkpoint that waits for another counts as in progress.
    aof_rewrite_scheduled: 0,
    aof_last_bgrewrite_status: bgrewriteaof.lastStatus,
    aof_rewrites: bgrewriteaof.count,
    aof_last_write_status: engine.health.refusal === null ? 'ok' : 'err',
    disk_write_error: engine.health.cause?.replace(/[\r\n]+/g, ' ') ?? '',
    aof_current_size: engine.tiers.journal.bytes,
    journal_lag_ms: Math.round(engine.tiers.journal.lagMs),
  };
}

function stats({ scripts, traffic, store, tracking, broker, migrationLinks, replication }: InfoHost): Fields {
  const { counts } = replication.replicas;
  const { statistics } = store.engine.tiers;
  return {
    total_connections_received: traffic.connections,
    total_commands_processed: traffic.commands,
    instantaneous_ops_per_sec: traffic.commandsPerSecond,
    total_net_input_bytes: traffic.inputBytes,
    total_net_output_bytes: traffic.outputBytes,
    rejected_connections: traffic.rejectedConnections,
    sync_full: counts.fullSyncs,
    sync_partial_ok: counts.partialSyncs,
    sync_partial_err: counts.refusedSyncs,
    repl_dropped_messages: counts.droppedMessages,
    evicted_scripts: scripts.cache.evictions,
    expired_subkeys: statistics.expiredFields,
    migrate_cached_sockets: migrationLinks.idleCount,
    expired_keys: statistics.expiredKeys,
    // Only dropped records count as evicted here. A record that moved to disk still exists.
    evicted_keys: statistics.writeSkips,
    evicted_clients: traffic.evictedClients,
    keyspace_hits: statistics.memoryHits + statistics.diskHits,
    keyspace_misses: statistics.misses,
    pubsub_channels: broker.topicCount('channel'),
    pubsub_patterns: broker.topicCount('pattern'),
    pubsubshard_channels: broker.topicCount('shard'),
    pubsub_published_messages: traffic.publishedMessages,
    pubsub_delivered_messages: traffic.deliveredMessages,
    client_output_buffer_limit_disconnections: traffic.cutOffClients,
    tracking_total_keys: tracking.table.size,
    tracking_total_items: tracking.table.itemCount,
    tracking_total_prefixes: tracking.broadcasts.prefixCount,
    total_error_replies: [...traffic.errorsByCode.values()].reduce((sum, count) => sum + count, 0),
  };
}

function cpu(): Fields {
  const { system, user } = process.cpuUsage();
  return { used_cpu_sys: (system / 1e6).toFixed(6), used_cpu_user: (user / 1e6).toFixed(6) };
}

function tiers({ store: { engine, upkeep }, config, features }: InfoHost): Fields {
  const { statistics, disk, spillRule, tables } = engine.tiers;
  return {
    keys_in_memory: engine.tiers.databases.total('keysInMemory'),
    keys_on_disk: disk.directory.clientKeys,
    lazyfree_pending_objects: engine.residency.pendingFrees,
    lazyfreed_objects: statistics.lazilyFreed,
    memory_capacity_bytes: Math.floor(engine.tiers.memory.evictor.capacityBytes),
    memory_hits: statistics.memoryHits,
    disk_hits: statistics.diskHits,
    disk_reads: statistics.diskReads,
    disk_read_batches: statistics.diskReadBatches,
    evictions: statistics.evictions,
    spill_writes: statistics.spillWrites,
    checkpoint_writes: statistics.checkpointWrites,
    write_skips: statistics.writeSkips,
    computes: features.totals.computes,
    loads: features.totals.loads,
    saves: features.totals.saves,
    leases: features.leases.size,
    tables: tables.inUse().length,
    eviction: config.values.eviction,
    table_priority: config.values['table-priority'],
    ...evictionNow(engine.tiers.memory.evictor),
    disk_cost_ms: spillRule.diskCostMs.toFixed(4),
    disk_bytes: upkeep.quota.usedBytes,
    disk_directory_bytes: disk.directory.hashes.bytes,
    rocksdb_index_bytes: disk.rocksIndexBytes,
    write_backlog_bytes: engine.writeBack.backlogBytes,
    compacted_pages: statistics.compactedPages,
  };
}

function evictionNow({ running, switches, isMigrating }: TunedEvictor): Fields {
  const { policy, tablePriority, admission = CLASSIC_ADMISSION } = running;
  return {
    eviction_now: policy,
    ...(policy === 'tinylfu' && { eviction_window: admission.windowShare }),
    table_priority_now: tablePriority ? 'yes' : 'no',
    eviction_switches: switches,
    eviction_migrating: isMigrating ? 1 : 0,
  };
}

function warmth({ isReady, warmStart }: InfoHost): Fields {
  return {
    ready: Number(isReady),
    warm_status: warmStart.status,
    warm_records: warmStart.foundRecords,
    warm_restored: warmStart.restoredRecords,
    hot_set_records: warmStart.savedRecords,
    hot_set_saved_at: Math.floor(warmStart.savedAt / 1000),
  };
}

function shadow({ shadow: { link, statistics, queuedBytes } }: InfoHost): Fields {
  return {
    shadow_status: link === null ? 'off' : link.isUp ? 'up' : 'down',
    shadow_answered: statistics.answered,
    shadow_errors: statistics.errors,
    shadow_dropped: statistics.dropped,
    shadow_queued_bytes: queuedBytes,
  };
}

function trace({ recorder: { status, latest } }: InfoHost): Fields {
  return {
    trace_status: status,
    trace_accesses: latest?.writtenAccesses ?? 0,
    trace_bytes: latest?.writtenBytes ?? 0,
  };
}

function commandstats({ commandTimes, traffic: { errorsByCommand } }: InfoHost): Fields {
  const times = new Map(commandTimes.byName());
  const names = commandTimes.tracksLatency ? [...times.keys(), ...errorsByCommand.keys()] : times.keys();
  return Object.fromEntries(
    Array.from(names, (name) => {
      const { count, sumMs } = times.get(name) ?? { count: 0, sumMs: 0 };
      const { rejected, failed } = errorsByCommand.get(name) ?? { rejected: 0, failed: 0 };
      const time = `usec=${Math.round(sumMs * 1000)},usec_per_call=${((sumMs * 1000) / (count || 1)).toFixed(2)}`;
      return [`cmdstat_${name}`, `calls=${count},${time},rejected_calls=${rejected},failed_calls=${failed}`];
    }),
  );
}

function latencystats({ commandTimes }: InfoHost): Fields {
  return Object.fromEntries(
    commandTimes
      .byName()
      .map(([name, histogram]) => [
        `latency_percentiles_usec_${name}`,
        PERCENTILES.map((each) => `p${each}=${(histogram.quantileMs(each / 100) * 1000).toFixed(3)}`).join(),
      ]),
  );
}

function errorstats({ traffic }: InfoHost): Fields {
  return Object.fromEntries(
    [...traffic.errorsByCode].map(([code, count]) => [`errorstat_${code}`, `count=${count}`]),
  );
}

function keyspace({ role }: InfoHost): Fields {
  // Redis clients expect `avg_ttl`. Redis also reports 0 while it has no estimate.
  return Object.fromEntries(
    role
      .keyTotals()
      .map(({ database, keys, expires }) => [`db${database}`, `keys=${keys},expires=${expires},avg_ttl=0`]),
  );
}

const SECTIONS: Record<string, (host: InfoHost) => Fields> = {
  Server: server,
  Clients: clients,
  Memory: memory,
  Persistence: persistence,
  Stats: stats,
  Replication: replicationInfo,
  CPU: cpu,
  Modules: () => ({}),
  Commandstats: commandstats,
  Errorstats: errorstats,
  Latencystats: latencystats,
  Cluster: ({ config }) => ({ cluster_enabled: Number(config.values['cluster-emulation']) }),
  Tiers: tiers,
  Pool: ({ role }) => role.poolInfo(),
  Trace: trace,
  Warm: warmth,
  Shadow: shadow,
  Keyspace: keyspace,
};

/** The text of `INFO`, for the sections whose lower-case name is wanted. */
export function infoText(host: InfoHost, isWanted: (section: string) => boolean): string {
  return Object.entries(SECTIONS)
    .filter(([title]) => isWanted(title.toLowerCase()))
    .map(([title, fieldsOf]) => {
      const lines = Object.entries(fieldsOf(host)).map(([name, value]) => `${name}:${value}\r\n`);
      return `# ${title}\r\n${lines.join('')}`;
    })
    .join('\r\n');
}

function withHumanForm(name: string, bytes: number): Fields {
  return { [name]: bytes, [`${name}_human`]: humanBytes(bytes) };
}
