import type { Topic } from '../declaration.js';
import { bytes, GB, KB, MB, seconds, zeroOrBytes } from '../number-types.js';
import { oneOf, path, yesNo } from '../text-types.js';

export const STORAGE = {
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
    type: seconds(1),
    default: '300',
    changeable: true,
    doc: 'Seconds after which a backup whose client has stopped reading is given up.',
  },
} as const satisfies Topic;
