import type { AdminHost } from '../admin-host.js';
import { replicationStatus } from '../replication-status.js';
import { by, counter, type Family, gauge, type Series } from './family.js';
import { labelOf } from './label.js';

/** A server's links to its replicas and to its primary. A figure that is not known has no series. A proxy has none. */
export function replicationMetrics(host: AdminHost): Family[] {
  if (!host.role.ownsKeys) return [];
  const { primary, replicas, backlogBytes } = replicationStatus(host);
  const { fullSyncs, partialSyncs, refusedSyncs } = host.replication.replicas.counts;
  const up = replicas.filter(({ state }) => state === 'up').length;
  const ofReplicas = seriesMaker('replica', replicas);
  const ofPrimary = seriesMaker('primary', primary === null ? [] : [primary]);
  return [
    gauge('is_replica', 'Whether this server is a replica.', primary !== null),
    gauge(
      'replication_backlog_bytes',
      'The journal that is kept for replicas to catch up from.',
      backlogBytes,
    ),
    counter(
      'replication_syncs',
      "Replicas' requests for a full copy, and those to catch up that were granted (partial) or refused.",
      by('kind', { full: fullSyncs, partial: partialSyncs, refused: refusedSyncs }),
    ),
    gauge(
      'replicas',
      'The replicas that are linked to this server.',
      by('state', { up, copying: replicas.length - up }),
    ),
    gauge(
      'replica_lag_bytes',
      'The writes that a replica has not confirmed.',
      ofReplicas(({ lagBytes }) => lagBytes),
    ),
    gauge(
      'replica_lag_seconds',
      'The age of the oldest write that a replica has not confirmed.',
      ofReplicas(({ lagMs }) => secondsOf(lagMs)),
    ),
    gauge(
      'primary_link_up',
      "Whether this replica follows its primary's writes.",
      ofPrimary(({ state }) => Number(state === 'up')),
    ),
    gauge(
      'primary_copying',
      'Whether this replica is taking a full copy.',
      ofPrimary(({ state }) => Number(state === 'copying')),
    ),
    gauge(
      'primary_copied_bytes',
      'How much of the current full copy has arrived.',
      ofPrimary(({ copiedBytes }) => copiedBytes),
    ),
    gauge(
      'primary_lag_bytes',
      "The writes that this replica lacks, of those that its primary's last heartbeat announced.",
      ofPrimary(({ lagBytes }) => lagBytes),
    ),
    gauge(
      'primary_silence_seconds',
      'The time since this replica last heard from its primary.',
      ofPrimary(({ silenceMs }) => secondsOf(silenceMs)),
    ),
  ];
}

/** Returns a function that makes a series for each of the servers, with its address as `label`. */
function seriesMaker<Report extends { readonly address: string }>(
  label: string,
  reports: readonly Report[],
): (valueOf: (report: Report) => number | null) => Series[] {
  return (valueOf) =>
    reports.flatMap((report): Series[] => {
      const value = valueOf(report);
      return value === null ? [] : [[{ [label]: labelOf(report.address) }, value]];
    });
}

function secondsOf(ms: number | null): number | null {
  return ms === null ? null : Math.round(ms) / 1000;
}
