import { toByteText } from '../../base/index.js';
import type { Host } from '../host.js';
import type { InfoFields } from '../role.js';
import type { PrimaryLink } from './primary-link.js';

type ReplicationInfoHost = Pick<Host, 'replication' | 'store' | 'config' | 'platform' | 'runId'>;

const NO_HISTORY = '0'.repeat(40);

/** The section `Replication` of `INFO`, with the fields that Redis has and Sentinel reads. */
export function replicationInfo(host: ReplicationInfoHost): InfoFields {
  const { link, replicas, sourcePosition } = host.replication;
  const { offset, histories, isReplicated, segments } = host.store.engine.tiers.journal;
  const { goodCount } = replicas;
  const rows = [...replicas.all.values()].map((replica, index): [string, string] => {
    const { host: ip, port, state, acknowledgedOffset, lagSeconds: lag } = replica;
    return [`slave${index}`, `ip=${ip},port=${port},state=${state},offset=${acknowledgedOffset},lag=${lag}`];
  });
  const [current, previous] = [histories.at(-1), histories.at(-2)];
  return {
    role: link === null ? 'master' : 'slave',
    ...(link !== null && linkInfo(host, link)),
    connected_slaves: rows.length,
    ...(goodCount !== null && { min_slaves_good_slaves: goodCount }),
    ...Object.fromEntries(rows),
    master_failover_state: host.replication.failover.state,
    master_replid: current?.id ?? host.runId,
    master_replid2: previous?.id ?? NO_HISTORY,
    master_repl_offset: offset,
    second_repl_offset: current !== undefined && previous !== undefined ? current.startOffset + 1 : -1,
    // A replica of a Redis shows that server's stream, and its own journal under other names.
    ...(sourcePosition !== null && {
      master_replid: sourcePosition.replicationId,
      master_replid2: NO_HISTORY,
      master_repl_offset: sourcePosition.offset,
      second_repl_offset: -1,
      journal_replid: current?.id ?? host.runId,
      journal_offset: offset,
    }),
    repl_backlog_active: Number(isReplicated),
    repl_backlog_size: host.config.values['repl-backlog-size'],
    repl_backlog_histlen: isReplicated ? segments.bytesFrom(segments.first) : 0,
  };
}

function linkInfo(host: ReplicationInfoHost, { state, heardAt }: PrimaryLink): InfoFields {
  const { sourcePosition } = host.replication;
  const { offset } = sourcePosition ?? host.store.engine.tiers.journal;
  const failure = state.failure || (host.store.sourceDelay ?? '');
  const secondsSince = (time: number | null): number =>
    time === null ? -1 : Math.floor((host.platform.clock.monotonicMs() - time) / 1000);
  return {
    master_host: state.primary.host,
    master_port: state.primary.port,
    master_link_status: state.isUp ? 'up' : 'down',
    master_last_io_seconds_ago: state.isUp ? secondsSince(heardAt) : -1,
    master_sync_in_progress: Number(state.phase === 'sync'),
    ...(state.phase === 'sync' && { master_sync_read_bytes: state.copiedBytes }),
    ...(!state.isUp && { master_link_down_since_seconds: secondsSince(state.downSince) }),
    ...(failure !== '' && { master_link_error: toByteText(failure).replace(/[\r\n]/g, ' ') }),
    slave_read_repl_offset: sourcePosition === null ? offset : Math.max(state.primaryOffset, offset),
    slave_repl_offset: offset,
    slave_priority: host.replication.priority,
    slave_read_only: 1,
    replica_announced: Number(host.config.values['replica-announced']),
  };
}
