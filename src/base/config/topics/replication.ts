import { hostAndPort } from '../backend-list.js';
import type { Topic } from '../declaration.js';
import { bytes, integer, MAX_INT32, MB, seconds } from '../number-types.js';
import { optionalHost, password, userName, yesNo } from '../text-types.js';

export const REPLICATION = {
  replicaof: {
    type: hostAndPort,
    alias: 'slaveof',
    doc: 'The primary of which this server is a read-only [replica](../guides/replication.md). The command `REPLICAOF` changes it.',
  },
  masteruser: {
    type: userName,
    alias: 'primaryuser',
    changeable: true,
    doc: 'The user name that a replica gives to its primary, if not the default user.',
  },
  masterauth: {
    type: password,
    alias: 'primaryauth',
    changeable: true,
    secret: true,
    doc: 'The password that a replica gives to its primary.',
  },
  'tls-replication': {
    type: yesNo,
    default: 'no',
    doc: 'Whether a replica reaches its primary by TLS. It shows `tls-cert-file`, and verifies the primary with `tls-ca-cert-file`.',
  },
  'replica-priority': {
    type: integer(0, MAX_INT32),
    default: '100',
    alias: 'slave-priority',
    changeable: true,
    doc: 'Sentinel promotes the replica with the lowest number, and never one with 0.',
  },
  'replica-announced': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: 'Whether Sentinel lists this replica to its clients. It may promote the replica either way.',
  },
  'min-replicas-to-write': {
    type: integer(0, MAX_INT32),
    default: '0',
    alias: 'min-slaves-to-write',
    changeable: true,
    doc: 'A primary refuses writes with `NOREPLICAS` while fewer replicas than this are within `min-replicas-max-lag`.',
  },
  'min-replicas-max-lag': {
    type: seconds(0),
    default: '10',
    alias: 'min-slaves-max-lag',
    changeable: true,
    doc: 'Seconds of silence after which a replica no longer counts for `min-replicas-to-write`. 0 turns that rule off.',
  },
  'replica-serve-stale-data': {
    type: yesNo,
    default: 'yes',
    alias: 'slave-serve-stale-data',
    changeable: true,
    doc: 'Whether a replica answers reads while its link is down. With `no`, they get `MASTERDOWN`.',
  },
  'replica-announce-ip': {
    type: optionalHost,
    alias: 'slave-announce-ip',
    changeable: true,
    doc: 'The host at which Sentinel can reach this replica, if that is not the one that its primary sees.',
  },
  'replica-announce-port': {
    type: integer(0, 65_535),
    default: '0',
    alias: 'slave-announce-port',
    changeable: true,
    doc: 'The port at which Sentinel can reach this replica, or 0 for the one that it listens on.',
  },
  'repl-backlog-size': {
    type: bytes(1),
    default: '256mb',
    changeable: true,
    doc: 'How much of the journal is kept on disk for replicas to catch up from. A replica that falls further behind needs a full copy.',
  },
  'repl-copy-backlog-size': {
    type: bytes(1),
    default: '4gb',
    changeable: true,
    doc: 'How much of the journal may be kept for a replica during its full copy, and until it has caught up.',
  },
  'repl-spool-size': {
    type: bytes(MB),
    default: '4gb',
    changeable: true,
    doc: "How much of a Redis's commands a [replica of it](../guides/moving-in.md#follow-a-live-redis) may keep on disk until it can apply them. A change counts from the next connection.",
  },
  'repl-backlog-ttl': {
    type: seconds(0),
    default: '3600',
    changeable: true,
    doc: 'Seconds without any replica after which a primary stops keeping a backlog, or 0 for never.',
  },
  'repl-timeout': {
    type: seconds(1),
    default: '60',
    changeable: true,
    doc: 'Seconds of silence after which either side closes the link between a primary and a replica.',
  },
} as const satisfies Topic;
