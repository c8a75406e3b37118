import type { Topic } from '../declaration.js';
import { bytes, GB, integer, KB, MB, seconds, zeroOrBytes } from '../number-types.js';
import { oneOf, path, yesNo } from '../text-types.js';

/** A database's number is stored in one byte. */
export const MAX_DATABASES = 256;

export const STORAGE = {
  dir: {
    type: path,
    default: './data',
    doc: 'The folder that holds RocksDB and the journal, which is the write-ahead log.',
  },
  databases: {
    type: integer(1, MAX_DATABASES),
    default: '16',
    doc: 'How many [databases](../guides/databases.md) `SELECT` can choose from. A proxy serves only database 0.',
  },
  maxmemory: {
    type: bytes(MB, 256 * GB),
    default: '256mb',
    changeable: true,
    doc: 'The memory for records (keys with their values), including their index and the bookkeeping of eviction.',
  },
  maxdisk: {
    type: bytes(0),
    default: '0',
    changeable: true,
    doc: 'The most disk space to use, or 0 for no limit. Past it, the server first drops records that can be [computed again](../guides/records.md), and then refuses writes.',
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
  'write-buffer-size': {
    type: zeroOrBytes(MB, GB),
    default: '0',
    doc: "The size of RocksDB's write buffer. A larger one [saves CPU and SSD writes](limits.md#memory), and takes memory beside `maxmemory`. 0 means a sixteenth of `maxmemory` at the start, but from 16mb to 64mb.",
  },
  'checkpoint-size': {
    type: zeroOrBytes(64 * KB),
    default: '0',
    changeable: true,
    doc: 'At this size of the journal, changed records are written to RocksDB and the journal is emptied. 0 means twice `maxmemory`, but from 16mb to 1gb.',
  },
  'backup-timeout': {
    type: seconds(1),
    default: '300',
    changeable: true,
    doc: 'Seconds after which a backup whose client has stopped reading is given up.',
  },
} as const satisfies Topic;
