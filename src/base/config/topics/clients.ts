import type { Topic } from '../declaration.js';
import { bufferLimits, notifyFlags } from '../messaging-types.js';
import { bytes, bytesOrPercent, GB, integer, KB, MAX_INT32, MB } from '../number-types.js';

export const CLIENTS = {
  maxclients: {
    type: integer(1, MAX_INT32),
    default: '10000',
    changeable: true,
    doc: 'The most clients connected at once, if the limit on open files allows as many.',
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
    doc: 'The largest argument or inline command from a client that has yet to authenticate. Such a client may also send only ten arguments in a request.',
  },
  'client-backlog-limit': {
    type: bytes(0),
    default: '64mb',
    changeable: true,
    doc: 'The total size of requests to buffer for clients that are not reading their replies. Past this size, the server stops reading from those clients.',
  },
  'client-reply-limit': {
    type: bytes(64 * KB, 2 * GB),
    default: '1gb',
    changeable: true,
    doc: 'The largest reply.',
  },
  'client-output-buffer-limit': {
    type: bufferLimits,
    default: 'normal 0 0 0 slave 256mb 64mb 60 pubsub 32mb 8mb 60',
    changeable: true,
    doc: 'When a client that does not read is [closed](../guides/messaging.md#slow-subscribers): past the first size, or after that many seconds past the second. The class `pubsub` counts unsent pushes, and `normal` all unsent output of a client with no subscription. A size of 0 is no limit.',
  },
  'notify-keyspace-events': {
    type: notifyFlags,
    changeable: true,
    doc: 'Which [keyspace notifications](../guides/messaging.md#keyspace-notifications) are published, such as `KEA` or `Ex`.',
  },
  'maxmemory-clients': {
    type: bytesOrPercent,
    default: '128mb',
    changeable: true,
    doc: 'The [buffers of all clients](limits.md#the-buffers-of-all-clients) together, as a size or a share of `maxmemory`, or 0 for no limit.',
  },
  'tracking-table-max-keys': {
    type: integer(0, MAX_INT32),
    default: '1000000',
    changeable: true,
    doc: 'The most keys remembered for client-side caches, past which the oldest are invalidated, or 0 for as many as fit in 128mb.',
  },
} as const satisfies Topic;
