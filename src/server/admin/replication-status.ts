import { formatAddress } from '../../base/index.js';
import { replicationInfo } from '../../commands/index.js';
import type { AdminHost } from './admin-host.js';
import type { PrimaryReport, ReplicaReport, ReplicationReport } from './dashboard/report.js';

type StatusHost = Pick<AdminHost, 'replication' | 'store' | 'config' | 'platform' | 'runId'>;

/** The state of this server's links, for both the metrics and the dashboard. */
export function replicationStatus(host: StatusHost): ReplicationReport {
  const { isReplicated, segments } = host.store.engine.tiers.journal;
  return {
    primary: primaryStatus(host),
    replicas: replicaStatuses(host),
    backlogBytes: isReplicated ? segments.bytesFrom(segments.first) : 0,
  };
}

function primaryStatus(host: StatusHost): PrimaryReport | null {
  const { replication, platform } = host;
  if (replication.link === null) return null;
  const { state, heardAt } = replication.link;
  // This is in the primary's own numbering, also if the primary is a Redis.
  const appliedOffset = Number(replicationInfo(host).slave_repl_offset);
  const isCopying = state.phase === 'sync';
  // With the link down, the primary was last heard at about the time that it went down.
  const lastHeardAt = state.isUp || isCopying ? heardAt : state.downSince;
  return {
    address: formatAddress(state.primary),
    state: isCopying ? 'copying' : state.isUp ? 'up' : 'down',
    failure: state.failure,
    copiedBytes: isCopying ? state.copiedBytes : 0,
    lagBytes: state.isUp ? Math.max(state.primaryOffset - appliedOffset, 0) : null,
    silenceMs: lastHeardAt === null ? null : platform.clock.monotonicMs() - lastHeardAt,
  };
}

function replicaStatuses({ replication, store, platform }: StatusHost): ReplicaReport[] {
  const { offset } = store.engine.tiers.journal;
  const now = platform.clock.monotonicMs();
  // A replica that has connected again may still have its old link too. The newer one stands for it.
  const byAddress = new Map<string, ReplicaReport>();
  for (const { host, port, state, lag, acknowledgedAt } of replication.replicas.all.values()) {
    const address = formatAddress({ host, port });
    const isUp = state === 'online';
    byAddress.set(address, {
      address,
      state: isUp ? 'up' : 'copying',
      lagBytes: isUp ? lag.bytesBehind(offset) : null,
      lagMs: isUp ? lag.msBehind(now) : null,
      silenceMs: now - acknowledgedAt,
    });
  }
  return [...byAddress.values()];
}
