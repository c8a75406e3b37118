import type { Topic } from '../declaration.js';
import { only } from '../text-types.js';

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
} as const satisfies Topic;
