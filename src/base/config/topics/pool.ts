import type { Topic } from '../declaration.js';
import { addressList, backendList } from '../backend-list.js';
import { integer, MAX_INT32 } from '../number-types.js';
import { hashTag, oneOf, optionalHostName, optionalPath, password, userName, yesNo } from '../text-types.js';

export const POOL = {
  backends: {
    type: backendList,
    changeable: true,
    doc: 'The servers that hold the keys, separated by commas. If any are listed, this server is a [proxy](../guides/pool.md), and places keys on them by consistent hashing (a ring).',
  },
  'backend-cluster': {
    type: addressList,
    doc: 'Seed addresses of a Redis or Valkey Cluster to be a proxy over, in place of `backends`.',
  },
  'backend-sentinels': {
    type: addressList,
    doc: "The Sentinels whose [failovers](../guides/failover.md) a proxy follows. Each backend's name in `backends` (`host:port=name`) is then its master name there.",
  },
  'backend-sentinel-user': {
    type: userName,
    doc: 'The user name to give to Sentinels, if not their default user.',
  },
  'backend-sentinel-password': {
    type: password,
    secret: true,
    doc: 'The password to give to Sentinels.',
  },
  'backend-sentinel-tls': {
    type: yesNo,
    default: 'no',
    doc: 'Whether Sentinels are reached by TLS, with the same `backend-tls-` files and server name as backends.',
  },
  'backend-hash': {
    type: oneOf('fnv1a_64', 'md5', 'murmur', 'crc32a'),
    default: 'fnv1a_64',
    doc: "The hash that places a key on the ring, as twemproxy's `hash`.",
  },
  'backend-hash-tag': {
    type: hashTag,
    default: '{}',
    doc: "Two characters, as twemproxy's `hash_tag`. Only the part of a key between them is hashed. If the setting is empty, the whole key is hashed.",
  },
  'backend-db': {
    type: integer(0, MAX_INT32),
    default: '0',
    doc: "The database on the backends, as twemproxy's `redis_db`. Clients of the proxy see it as database 0.",
  },
  'backend-user': {
    type: userName,
    doc: 'The user name to give to backends, if not their default user.',
  },
  'backend-password': {
    type: password,
    secret: true,
    doc: 'The password to give to backends.',
  },
  'backend-tls': {
    type: yesNo,
    default: 'no',
    doc: 'Whether backends are reached by [TLS](../guides/access.md#backends), with their certificates and names verified.',
  },
  'backend-tls-ca-cert-file': {
    type: optionalPath,
    doc: "The authorities by which backends' certificates are verified, in place of the public ones.",
  },
  'backend-tls-cert-file': {
    type: optionalPath,
    doc: 'A certificate to show to backends.',
  },
  'backend-tls-key-file': {
    type: optionalPath,
    doc: 'The private key for `backend-tls-cert-file`.',
  },
  'backend-tls-key-file-pass': {
    type: password,
    secret: true,
    doc: 'The passphrase for `backend-tls-key-file`, if that key is encrypted.',
  },
  'backend-tls-server-name': {
    type: optionalHostName,
    doc: "The name that every backend's certificate must have, in place of its host.",
  },
  'backend-timeout': {
    type: integer(10, 600_000),
    default: '500',
    changeable: true,
    doc: 'Milliseconds to wait for a backend before its requests fail.',
  },
  'backend-reads': {
    type: oneOf('primary', 'replicas'),
    default: 'primary',
    changeable: true,
    doc: "With `replicas`, a proxy also [reads from each backend's replicas](../guides/replica-reads.md) that are within `max-staleness` of it.",
  },
  'near-cache': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: 'Whether a proxy caches the records that it reads, in its own memory and on its own disk.',
  },
  'max-staleness': {
    type: integer(0, 3_600_000),
    default: '1000',
    changeable: true,
    doc: 'The most milliseconds by which a cached copy of a record, or a replica that is read, may lag the backend that owns the record.',
  },
  'hot-key-replicas': {
    type: integer(0, 16),
    default: '2',
    changeable: true,
    doc: 'How many more backends along the ring get a copy of a hot key.',
  },
  'hot-key-threshold': {
    type: integer(1, MAX_INT32),
    default: '100',
    changeable: true,
    doc: 'A key is hot if it gets at least this many reads a second through this proxy, and at least 1% of all reads.',
  },
} as const satisfies Topic;
