import { addressList, backendList, optionalAddress } from './backend-list.js';
import {
  autoOrDecimal,
  bytes,
  GB,
  integer,
  KB,
  MB,
  permissions,
  share,
  zeroOrBytes,
} from './number-types.js';
import {
  addresses,
  hashTag,
  hostNames,
  oneOf,
  only,
  optionalPath,
  password,
  path,
  socketPath,
  userLines,
  userName,
  yesNo,
} from './text-types.js';
import { findTlsConflict, optionalHostName, tlsProtocols } from './tls-settings.js';
import type { ValueType } from './value-type.js';

export interface Setting {
  readonly type: ValueType<unknown>;
  /** As a user would write it. */
  readonly default: string;
  readonly doc: string;
  /** Whether `CONFIG SET` may change it. Never true of a path, or a client could choose where files are written. */
  readonly changeable?: boolean;
  /** Whether `CONFIG GET` leaves it out. */
  readonly secret?: boolean;
}

/** As `port`, asks for a free one. Only a program can, since in a file or a flag 0 means none. */
export const ANY_PORT = -1;

const MAX_INT32 = 2 ** 31 - 1;
/** The longest wait that a Node timer can hold. */
const MAX_TIMER_SECONDS = Math.floor(MAX_INT32 / 1000);
/** Linux refuses a longer `TCP_KEEPIDLE`. */
const MAX_KEEPALIVE_SECONDS = 32767;
const DAY_MS = 86_400_000;

/** Every setting, once. Files, flags, `CONFIG`, the help and the reference all read this table. */
export const SETTINGS = {
  port: {
    type: integer(0, 65535),
    default: '6379',
    doc: 'The TCP port to listen on, or 0 for no TCP.',
  },
  bind: {
    type: addresses,
    default: '127.0.0.1',
    doc: 'The addresses to listen on: `*` is all of IPv4, `::*` all of IPv6, and a leading `-` marks one that may be unavailable.',
  },
  unixsocket: {
    type: socketPath,
    default: '',
    doc: 'A Unix socket to listen on.',
  },
  unixsocketperm: {
    type: permissions,
    default: '0',
    doc: "The Unix socket's permissions, or 0 to leave them to the umask.",
  },
  'tcp-backlog': {
    type: integer(0, MAX_INT32),
    default: '511',
    doc: 'How many connections may wait to be accepted.',
  },
  'tcp-keepalive': {
    type: integer(0, MAX_KEEPALIVE_SECONDS),
    default: '300',
    changeable: true,
    doc: 'Seconds of silence before TCP probes a client, or 0 for no probes.',
  },
  timeout: {
    type: integer(0, MAX_TIMER_SECONDS),
    default: '0',
    changeable: true,
    doc: 'Seconds after which an idle client is closed, or 0 for never.',
  },

  dir: {
    type: path,
    default: './data',
    doc: 'The folder that holds RocksDB and the journal.',
  },
  maxmemory: {
    type: bytes(MB, 256 * GB),
    default: '256mb',
    changeable: true,
    doc: 'The memory for records, with their indexes and policy state.',
  },
  maxdisk: {
    type: bytes(0),
    default: '0',
    changeable: true,
    doc: 'The disk space past which recomputable records are dropped and then writes are refused, or 0 for no limit.',
  },
  appendfsync: {
    type: oneOf('everysec', 'always', 'no'),
    default: 'everysec',
    changeable: true,
    doc: 'When the journal is synced to disk: each second, before each reply, or when the operating system chooses.',
  },
  'direct-reads': {
    type: yesNo,
    default: 'no',
    doc: "Read RocksDB's files past the operating system's cache, which then takes no RAM for them.",
  },
  'checkpoint-size': {
    type: zeroOrBytes(64 * KB),
    default: '0',
    changeable: true,
    doc: 'The journal size that starts a checkpoint, or 0 for twice `maxmemory`, kept between 16mb and 1gb.',
  },
  'backup-timeout': {
    type: integer(1, MAX_TIMER_SECONDS),
    default: '300',
    changeable: true,
    doc: 'Seconds after which a backup whose client has stopped reading is given up.',
  },

  requirepass: {
    type: password,
    default: '',
    changeable: true,
    secret: true,
    doc: 'The password of the user `default`, which clients give with `AUTH` or `HELLO`.',
  },
  user: {
    type: userLines,
    default: '',
    secret: true,
    doc: 'A [user](access.md#users), in the syntax of `ACL SETUSER`. It is given once for each.',
  },
  aclfile: {
    type: optionalPath,
    default: '',
    doc: 'A file of `user` lines, in place of that setting, which `ACL LOAD` reads and `ACL SAVE` writes.',
  },
  'acllog-max-len': {
    type: integer(0, 10_000),
    default: '128',
    changeable: true,
    doc: 'How many denials `ACL LOG` keeps.',
  },
  'protected-mode': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: 'Whether clients on other machines are refused while the user `default` has no password.',
  },

  'tls-port': {
    type: integer(0, 65535),
    default: '0',
    doc: 'The port for clients that use [TLS](access.md#tls), or 0 for none. It is opened on the addresses of `bind`.',
  },
  'tls-cert-file': {
    type: optionalPath,
    default: '',
    doc: "The server's certificate in PEM form, and after it any between it and its authority.",
  },
  'tls-key-file': {
    type: optionalPath,
    default: '',
    doc: 'The private key of that certificate.',
  },
  'tls-key-file-pass': {
    type: password,
    default: '',
    secret: true,
    doc: 'The passphrase of that key, if it is encrypted.',
  },
  'tls-ca-cert-file': {
    type: optionalPath,
    default: '',
    doc: "The authorities by which clients' certificates are verified.",
  },
  'tls-auth-clients': {
    type: oneOf('yes', 'no', 'optional'),
    default: 'yes',
    doc: 'Whether a client must show a certificate. With `optional`, one that it shows must be good.',
  },
  'tls-protocols': {
    type: tlsProtocols,
    default: 'TLSv1.2 TLSv1.3',
    doc: 'The versions of TLS that clients may use.',
  },
  'tls-handshake-timeout': {
    type: integer(10, 600_000),
    default: '10000',
    changeable: true,
    doc: 'Milliseconds in which a client must finish its handshake.',
  },
  'tls-max-handshakes': {
    type: integer(1, MAX_INT32),
    default: '1024',
    changeable: true,
    doc: 'The most handshakes under way at once, past which new connections are closed.',
  },

  eviction: {
    type: oneOf('auto', 'lru', 'mru', 'random', 'hyperbolic', 'tinylfu', 's3fifo'),
    default: 'auto',
    changeable: true,
    doc: 'The [policy](eviction.md) that chooses which records leave memory. `auto` follows the one that loses least time.',
  },
  'cost-aware': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: 'Whether an evicted record that costs less than `disk-cost` to make again is dropped rather than written.',
  },
  'disk-cost': {
    type: autoOrDecimal(DAY_MS),
    default: 'auto',
    changeable: true,
    doc: 'Milliseconds for one disk write and one read; `auto` measures it while serving.',
  },
  'table-priority': {
    type: oneOf('auto', 'yes', 'no'),
    default: 'auto',
    changeable: true,
    doc: 'Whether a touch of one record raises its whole table in the order of eviction. With `auto`, only while that pays.',
  },

  tables: {
    type: optionalPath,
    default: '',
    doc: 'The [tables module](tables.md): a `.ts`, `.mjs` or `.js` file.',
  },

  backends: {
    type: backendList,
    default: '',
    changeable: true,
    doc: 'The servers of the ring, with commas between them. With any, this server is a proxy over them.',
  },
  'backend-cluster': {
    type: addressList,
    default: '',
    doc: 'Seed addresses of a Redis or Valkey Cluster to be a proxy over, in place of `backends`.',
  },
  'backend-hash': {
    type: oneOf('fnv1a_64', 'md5', 'murmur', 'crc32a'),
    default: 'fnv1a_64',
    doc: "The hash that places a key on the ring, as twemproxy's `hash`.",
  },
  'backend-hash-tag': {
    type: hashTag,
    default: '{}',
    doc: "The marks around the part of a key that places it on the ring, as twemproxy's `hash_tag`; with none, the whole key does.",
  },
  'backend-user': {
    type: userName,
    default: '',
    doc: 'The user name to give to backends, if not their default user.',
  },
  'backend-password': {
    type: password,
    default: '',
    secret: true,
    doc: 'The password to give to backends.',
  },
  'backend-tls': {
    type: yesNo,
    default: 'no',
    doc: 'Whether backends are reached by [TLS](access.md#backends), with their certificates and names verified.',
  },
  'backend-tls-ca-cert-file': {
    type: optionalPath,
    default: '',
    doc: "The authorities by which backends' certificates are verified, in place of the public ones.",
  },
  'backend-tls-cert-file': {
    type: optionalPath,
    default: '',
    doc: 'A certificate to show to backends.',
  },
  'backend-tls-key-file': {
    type: optionalPath,
    default: '',
    doc: 'The private key of that certificate.',
  },
  'backend-tls-key-file-pass': {
    type: password,
    default: '',
    secret: true,
    doc: 'The passphrase of that key, if it is encrypted.',
  },
  'backend-tls-server-name': {
    type: optionalHostName,
    default: '',
    doc: "The name that every backend's certificate must have, in place of its host.",
  },
  'backend-timeout': {
    type: integer(10, 600_000),
    default: '500',
    changeable: true,
    doc: 'Milliseconds to wait for a backend before its requests fail.',
  },
  'near-cache': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: "Whether a proxy keeps copies of the pool's records in its own tiers.",
  },
  'max-staleness': {
    type: integer(0, 3_600_000),
    default: '1000',
    changeable: true,
    doc: 'Milliseconds by which a copy of a record may lag its owner.',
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
    doc: 'The reads a second through this proxy from which a key is hot, if it also takes 1% of all reads.',
  },

  maxclients: {
    type: integer(1, MAX_INT32),
    default: '10000',
    changeable: true,
    doc: 'The most clients connected at once.',
  },
  'proto-max-bulk-len': {
    type: bytes(KB, 512 * MB),
    default: '512mb',
    changeable: true,
    doc: 'The largest value or argument.',
  },
  'proto-max-args': {
    type: integer(16, MAX_INT32),
    default: '1048576',
    changeable: true,
    doc: 'The most arguments in one request.',
  },
  'proto-max-inline-len': {
    type: bytes(KB, 16 * MB),
    default: '64kb',
    changeable: true,
    doc: 'The longest inline command.',
  },
  'client-query-buffer-limit': {
    type: bytes(64 * KB, GB),
    default: '1gb',
    changeable: true,
    doc: 'The largest request, and the most that one transaction may queue.',
  },
  'client-preauth-buffer-limit': {
    type: bytes(KB, MB),
    default: '16kb',
    changeable: true,
    doc: 'The largest argument or inline line before the password is given, when a request may have ten arguments.',
  },
  'client-backlog-limit': {
    type: bytes(0),
    default: '64mb',
    changeable: true,
    doc: 'The unread requests held, in total, for clients that send a whole pipeline before they read a reply; past it the server stops reading from them.',
  },
  'client-reply-limit': {
    type: bytes(64 * KB, 2 * GB),
    default: '1gb',
    changeable: true,
    doc: 'The largest reply.',
  },
  'tracking-table-max-keys': {
    type: integer(0, MAX_INT32),
    default: '1000000',
    changeable: true,
    doc: 'The most keys remembered for client-side caches, past which the oldest are invalidated, or 0 for as many as fit in 128mb.',
  },

  'admin-port': {
    type: integer(0, 65535),
    default: '0',
    doc: 'The HTTP port for [monitoring](monitoring.md), or 0 for none.',
  },
  'admin-bind': {
    type: addresses,
    default: '127.0.0.1',
    doc: 'The addresses on which `admin-port` listens, written as for `bind`.',
  },
  'admin-hosts': {
    type: hostNames,
    default: '',
    changeable: true,
    doc: 'The names by which `admin-port` may be reached, beside `localhost` and IP addresses.',
  },
  'latency-tracking': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: "Whether each command's calls and their latency are counted.",
  },
  'slowlog-log-slower-than': {
    type: integer(-1, MAX_INT32),
    default: '10000',
    changeable: true,
    doc: 'Microseconds from which a command enters `SLOWLOG`, or -1 for none.',
  },
  'slowlog-max-len': {
    type: integer(0, 100_000),
    default: '128',
    changeable: true,
    doc: 'The most entries that `SLOWLOG` keeps.',
  },

  'warm-start': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: 'Whether the [hot set](warm-starts.md) is remembered in `dir`, and brought back into memory at the next start.',
  },
  'warm-timeout': {
    type: integer(0, MAX_TIMER_SECONDS),
    default: '60',
    changeable: true,
    doc: 'Seconds after which the server is ready even though its hot set is not all back.',
  },
  'hot-set-interval': {
    type: integer(0, MAX_TIMER_SECONDS),
    default: '10',
    changeable: true,
    doc: 'The least seconds between saves of the hot set, or 0 to save it only at shutdown.',
  },
  shadow: {
    type: optionalAddress,
    default: '',
    changeable: true,
    doc: 'A second server to [mirror](warm-starts.md#a-shadow) commands to.',
  },
  'shadow-share': {
    type: share,
    default: '1',
    changeable: true,
    doc: 'The share of keys whose commands are mirrored.',
  },
  'shadow-writes': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: 'Whether writes are mirrored too. Say `no` if the shadow has the same backends or origins.',
  },
  'shadow-user': {
    type: userName,
    default: '',
    changeable: true,
    doc: 'The user name to give to the shadow, if not its default user.',
  },
  'shadow-password': {
    type: password,
    default: '',
    changeable: true,
    secret: true,
    doc: 'The password to give to the shadow.',
  },
  'shadow-tls': {
    type: yesNo,
    default: 'no',
    doc: 'Whether the shadow is reached by TLS, with the files and the name of the `backend-tls-` settings.',
  },

  'trace-file': {
    type: optionalPath,
    default: '',
    doc: 'The file in which a [trace](traces.md) is recorded while `trace-sample` is above 0.',
  },
  'trace-sample': {
    type: share,
    default: '0',
    changeable: true,
    doc: 'The share of keys whose accesses are recorded, or 0 for none; each change to another share begins a new file.',
  },
  'trace-max-size': {
    type: bytes(KB),
    default: '256mb',
    changeable: true,
    doc: 'The size of a trace at which its recording stops.',
  },

  'shutdown-timeout': {
    type: integer(0, MAX_TIMER_SECONDS),
    default: '10',
    changeable: true,
    doc: 'Seconds that a shutdown waits for clients to drain.',
  },
  loglevel: {
    type: oneOf('debug', 'verbose', 'notice', 'warning'),
    default: 'notice',
    changeable: true,
    doc: 'The least important messages that are logged.',
  },
  logfile: {
    type: optionalPath,
    default: '',
    doc: 'The file to log to, in place of standard output.',
  },

  databases: {
    type: only('1', 'there is one keyspace, database 0'),
    default: '1',
    doc: 'Fixed, for Redis tools: there is one keyspace.',
  },
  save: {
    type: only('', 'the journal and its checkpoints take the place of snapshots'),
    default: '',
    changeable: true,
    doc: 'Fixed, for Redis tools: there are no snapshots.',
  },
  appendonly: {
    type: only('yes', 'the journal is always on, and appendfsync sets how often it is synced'),
    default: 'yes',
    changeable: true,
    doc: 'Fixed, for Redis tools: the journal is always on.',
  },
  'maxmemory-policy': {
    type: only('noeviction', 'raw records move to disk and are never dropped; eviction chooses which move'),
    default: 'noeviction',
    changeable: true,
    doc: 'Fixed, for Redis tools: raw records move to disk and are never dropped.',
  },
} as const satisfies Record<string, Setting>;

export type SettingName = keyof typeof SETTINGS;

/** Parsed values. Sizes are bytes, paths are absolute, passwords and names are latin1, and '' stands for none. */
export type Settings = { [Name in SettingName]: ReturnType<(typeof SETTINGS)[Name]['type']['parse']> };

export type NamedSetting = Setting & { readonly name: SettingName };

/** The table's rows in order, for code that treats them all alike. */
export const ALL_SETTINGS: readonly NamedSetting[] = Object.entries(SETTINGS).map(([name, setting]) => ({
  ...setting,
  name: name as SettingName,
}));

/** Finds a setting by its name in any letter case. */
export function findSetting(name: string): NamedSetting | undefined {
  const wanted = name.toLowerCase();
  return ALL_SETTINGS.find((setting) => setting.name === wanted);
}

export function assignSetting(settings: Settings, setting: NamedSetting, text: string, folder: string): void {
  Object.assign(settings, { [setting.name]: setting.type.parse(text, folder) });
}

/** Objects to values that are each valid but cannot go together. */
export function findConflict(settings: Readonly<Settings>): { name: SettingName; reason: string } | null {
  if (settings['trace-sample'] > 0 && settings['trace-file'] === '')
    return {
      name: 'trace-sample',
      reason: 'trace-sample needs a trace-file, which can be set only at the start',
    };
  const tlsConflict = findTlsConflict(settings);
  if (tlsConflict !== null) return tlsConflict;
  if (settings.user.length > 0 && settings.aclfile !== '')
    return { name: 'aclfile', reason: 'user and aclfile cannot both be set: define all users in one place' };
  if (settings.backends.length === 0 || settings['backend-cluster'].length === 0) return null;
  return {
    name: 'backends',
    reason: 'backends and backend-cluster cannot both be set: a proxy serves either a ring or a cluster',
  };
}

export function defaultSettings(): Settings {
  const entries = ALL_SETTINGS.map((row) => [row.name, row.type.parse(row.default, process.cwd())]);
  return Object.fromEntries(entries) as Settings;
}
