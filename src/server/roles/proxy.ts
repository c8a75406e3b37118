import { formatAddress } from '../../base/index.js';
import { BackendCommands, COMMANDS, type InfoFields, Router } from '../../commands/index.js';
import { fetchName, type Pool, type ReplicaReport } from '../../proxy/index.js';
import { inPool, ReadContext } from '../../tables/index.js';
import { BackendMonitor } from '../admin/dashboard/pool.js';
import { poolMetrics } from '../admin/metrics/pool.js';
import type { ServerRole } from './server-role.js';

/**
 * The role of a proxy, whose keys are in a pool of backends. The near cache holds the proxy's own copies of records,
 * and a backend's feed tells the proxy which keys have changed.
 */
export function proxyRole(pool: Pool): ServerRole {
  const { topology, nearCache, hotKeys } = pool;
  const unlisted = new BackendCommands(COMMANDS, pool);
  return {
    ownsKeys: false,
    unlisted,
    get backendNames(): string[] {
      return topology.backends.map(({ name }) => name);
    },
    get poolReads(): ServerRole['poolReads'] {
      return nearCache.statistics;
    },
    dataLocation: inPool(pool),
    hotRecords: {
      hasResults: false,
      ready: () => Promise.resolve(),
      require(claim, key): void {
        // `either` fetches the key as a string or a hash, and null fetches nothing. A key that this claim has fetched
        // before must have changed meanwhile. It is not fetched again, or the warm start's batch might never finish.
        const shape = claim.joined(fetchName(key.latin1())) ? null : 'either';
        if (nearCache.isOn) nearCache.require(claim, new ReadContext(claim), key, shape);
      },
    },
    createExecutor: (host) => new Router(pool, unlisted, host),
    connectBroker(broker): void {
      broker.upstream = pool.relay;
      pool.relay.deliverTo(broker);
    },
    writeRefusal: () => null,
    keyTotals: () => (pool.totals.keys === 0 ? [] : [{ database: 0, ...pool.totals }]),
    poolInfo: () => poolInfo(pool),
    spreadKeys: () =>
      hotKeys.report().map(({ key, readsPerSecond, copies }) => ({
        key: key.latin1(),
        readsPerSecond,
        copies: copies.map(({ name }) => name),
      })),
    poolMetrics: () => poolMetrics(pool),
    monitorPool: () => new BackendMonitor(topology),
    resetStatistics: pool.resetStatistics.bind(pool),
    close: pool.close.bind(pool),
  };
}

function poolInfo({ context, topology, nearCache, hotKeys, sentinels, replicaReads }: Pool): InfoFields {
  const backends = topology.backends.map((backend, index): [string, string] => {
    const feed = nearCache.feeds.get(backend);
    const shard = sentinels?.shards.get(backend);
    const fields = {
      address: formatAddress(backend.address),
      kind: backend.dialect.name,
      state: backend.isUp ? 'up' : 'down',
      tracking: feed?.isTracked && feed.link !== null ? 'yes' : 'no',
      requests: backend.requests,
      run_id: backend.runId ?? '',
      ...(shard && {
        name: backend.name,
        epoch: shard.epoch,
        failovers: shard.failovers,
        sentinels: shard.votes,
        replicas: backend.sentinelReport?.replicas.filter(({ isInSync }) => isInSync).length ?? 0,
      }),
    };
    return [`backend${index}`, formatFields(fields)];
  });
  const sentinelLines = (sentinels?.members ?? []).map(({ name, problem }, index): [string, string] => [
    `sentinel${index}`,
    formatFields({ address: name, state: problem === null ? 'up' : 'down' }),
  ]);
  return {
    pool_mode: topology.name,
    pool_client_name: context.clientName,
    pool_needs_rebalance: Number(topology.isChanging),
    near_cache_fetches: nearCache.statistics.fetches,
    near_cache_shared_fetches: nearCache.statistics.sharedFetches,
    near_cache_invalidations: nearCache.statistics.invalidations,
    hot_keys: hotKeys.size,
    hot_key_copy_reads: hotKeys.copyReads,
    ...Object.fromEntries([...backends, ...sentinelLines, ...replicaReads.report().map(replicaLine)]),
  };
}

function replicaLine(report: ReplicaReport, index: number): [string, string] {
  const { address, backend, status: state, stalenessMs, reads } = report;
  const staleness = stalenessMs === Infinity ? -1 : Math.ceil(stalenessMs);
  return [`replica${index}`, formatFields({ address, backend, state, staleness_ms: staleness, reads })];
}

function formatFields(fields: Record<string, string | number>): string {
  return Object.entries(fields)
    .map(([name, value]) => `${name}=${value}`)
    .join(',');
}
