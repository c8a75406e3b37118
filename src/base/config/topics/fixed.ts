import type { Topic } from '../declaration.js';
import { integer, MAX_INT32, seconds } from '../number-types.js';
import { oneOf, only, yesNo } from '../text-types.js';

const COPIES_FROM_DISK =
  "No effect, for Redis's files: a full copy goes from disk to disk, with no file in between.";
const COPIES_AT_ONCE = "No effect, for Redis's files: each replica's full copy starts at once.";

export const FIXED = {
  daemonize: {
    type: only('no', 'the server always runs in the foreground, so leave that to a service manager'),
    default: 'no',
    doc: 'Fixed, for Redis tools: the server runs in the foreground.',
  },
  save: {
    type: only('', 'the journal and its checkpoints take the place of snapshots'),
    changeable: true,
    doc: 'Fixed, for Redis tools: there are no snapshots.',
  },
  appendonly: {
    type: only('yes', 'the journal is always on, and appendfsync sets how often it is synced'),
    default: 'yes',
    changeable: true,
    doc: 'Fixed, for Redis tools: the journal, which is the write-ahead log, is always on.',
  },
  'maxmemory-policy': {
    type: only('noeviction', 'raw records move to disk and are never dropped; eviction chooses which move'),
    default: 'noeviction',
    changeable: true,
    doc: 'Fixed, for Redis tools: an ordinary record moves to disk when memory is full, and is never dropped.',
  },
  'replica-read-only': {
    type: only(
      'yes',
      "a replica repeats its primary's edits byte for byte, so a write of its own would corrupt it",
    ),
    default: 'yes',
    alias: 'slave-read-only',
    changeable: true,
    doc: 'Fixed, for Redis tools: a replica takes no writes.',
  },
  'repl-diskless-sync': { type: yesNo, default: 'yes', changeable: true, doc: COPIES_FROM_DISK },
  'repl-diskless-sync-delay': { type: seconds(0), default: '0', changeable: true, doc: COPIES_AT_ONCE },
  'repl-diskless-sync-max-replicas': {
    type: integer(0, MAX_INT32),
    default: '0',
    changeable: true,
    doc: COPIES_AT_ONCE,
  },
  'repl-diskless-load': {
    type: oneOf('disabled', 'on-empty-db', 'swapdb'),
    default: 'disabled',
    changeable: true,
    doc: COPIES_FROM_DISK,
  },
  'replica-lazy-flush': {
    type: yesNo,
    default: 'yes',
    alias: 'slave-lazy-flush',
    changeable: true,
    doc: "No effect, for Redis's files: a replica drops its old data by deleting files.",
  },
  'repl-disable-tcp-nodelay': {
    type: yesNo,
    default: 'no',
    changeable: true,
    doc: "No effect, for Redis's files: a primary sends its writes at once, in batches.",
  },
  'repl-ping-replica-period': {
    type: seconds(1),
    default: '1',
    alias: 'repl-ping-slave-period',
    changeable: true,
    doc: "No effect, for Redis's files: a primary greets its replicas every second.",
  },
} as const satisfies Topic;
