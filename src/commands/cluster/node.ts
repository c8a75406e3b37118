/*
 * With `cluster-emulation`, the server describes itself as a cluster of one node that owns every slot. A cluster client
 * asks for that description, and then connects to the address in it. So the address must be one that this very client
 * can reach: by default the one that it is already connected to, which also suits a server that listens on `*`.
 */
import { createHash } from 'node:crypto';
import { ReplyError, type ReplyValue, type Settings } from '../../base/index.js';
import { SLOT_COUNT } from '../../proxy/index.js';
import type { Call } from '../call.js';
import type { Host } from '../host.js';
import type { ClientConnection } from '../session/client-connection.js';

const LAST_SLOT = SLOT_COUNT - 1;
/** A real node's epoch is 1 once it has been given its slots. */
const EPOCH = 1;

/** This server as a node, as one client should see it. */
export interface ClusterNode {
  readonly id: string;
  readonly shardId: string;
  readonly ip: string;
  /** Empty if none is announced. */
  readonly hostname: string;
  /** What the client should connect to: `ip` or `hostname`, or null for the host that it is connected to now. */
  readonly endpoint: string | null;
  readonly port: number;
  readonly usesTls: boolean;
}

/** Throws the error of a standalone Redis if `cluster-emulation` is off. */
export function checkEmulation({ settings }: Call): void {
  if (!settings['cluster-emulation']) throw new ReplyError('ERR This instance has cluster support disabled');
}

export function nodeOf(call: Call, { nodeId }: Pick<Host, 'nodeId'>): ClusterNode {
  checkEmulation(call);
  const { session, settings } = call;
  const reached = reachedBy(session.connection, settings);
  const usesTls = reached.port !== 0 && reached.port === settings['tls-port'];
  const ip = settings['cluster-announce-ip'] || reached.ip;
  const hostname = settings['cluster-announce-hostname'];
  // As in Redis, `?` stands for a host name that is preferred but not known.
  const endpoints = { ip, hostname: hostname || '?', 'unknown-endpoint': null };
  const announcedPort =
    (usesTls && settings['cluster-announce-tls-port']) || settings['cluster-announce-port'];
  return {
    id: nodeId,
    shardId: createHash('sha1').update(nodeId).digest('hex'),
    ip,
    hostname,
    endpoint: endpoints[settings['cluster-preferred-endpoint-type']],
    port: announcedPort || reached.port,
    usesTls,
  };
}

/** The server's end of the connection. A client on the Unix socket, or a script, is told of the first TCP address. */
function reachedBy(
  { isUnixSocket, localAddress }: ClientConnection,
  settings: Readonly<Settings>,
): { ip: string; port: number } {
  if (isUnixSocket || localAddress === '') {
    const bound = (settings.bind.at(0) ?? '*').replace(/^-/, '');
    const ip = ['*', '0.0.0.0'].includes(bound) ? '127.0.0.1' : ['::*', '::'].includes(bound) ? '::1' : bound;
    return { ip, port: settings.port || settings['tls-port'] };
  }
  const colon = localAddress.lastIndexOf(':');
  // An IPv6 address has brackets here, which cluster replies omit.
  const ip = localAddress.slice(0, colon).replace(/^\[(.*)\]$/, '$1');
  return { ip, port: Number(localAddress.slice(colon + 1)) };
}

/** `CLUSTER SLOTS`. The last item of a node has those of its names that are not its endpoint. */
export function slotsOf({ id, ip, hostname, endpoint, port }: ClusterNode): ReplyValue {
  const otherNames = {
    ...(endpoint !== ip && { ip }),
    ...(hostname !== '' && endpoint !== hostname && { hostname }),
  };
  return [[0, LAST_SLOT, [endpoint, port, id, otherNames]]];
}

/** `CLUSTER SHARDS` */
export function shardsOf({ id, ip, hostname, endpoint, port, usesTls }: ClusterNode): ReplyValue {
  const node = {
    id,
    [usesTls ? 'tls-port' : 'port']: port,
    ip,
    endpoint: endpoint ?? '',
    ...(hostname !== '' && { hostname }),
    role: 'master',
    'replication-offset': 0,
    health: 'online',
  };
  return [{ slots: [0, LAST_SLOT], nodes: [node] }];
}

/** `CLUSTER NODES`. The port after `@` is that of the bus between nodes, which is 0 because there is none. */
export function nodesTextOf({ id, ip, hostname, port }: ClusterNode): string {
  const address = `${ip}:${port}@0${hostname && `,${hostname}`}`;
  return `${id} ${address} myself,master - 0 0 ${EPOCH} connected 0-${LAST_SLOT}\n`;
}

/** `CLUSTER INFO` */
export const INFO_TEXT = Object.entries({
  cluster_state: 'ok',
  cluster_slots_assigned: SLOT_COUNT,
  cluster_slots_ok: SLOT_COUNT,
  cluster_slots_pfail: 0,
  cluster_slots_fail: 0,
  cluster_known_nodes: 1,
  cluster_size: 1,
  cluster_current_epoch: EPOCH,
  cluster_my_epoch: EPOCH,
  cluster_stats_messages_sent: 0,
  cluster_stats_messages_received: 0,
  total_cluster_links_buffer_limit_exceeded: 0,
})
  .map(([name, value]) => `${name}:${value}\r\n`)
  .join('');
