import type { Topic } from '../declaration.js';
import { autoOrDecimal, bytes, integer } from '../number-types.js';
import { oneOf, optionalPath, yesNo } from '../text-types.js';

const DAY_MS = 86_400_000;

export const RECORDS = {
  eviction: {
    type: oneOf('auto', 'lru', 'mru', 'random', 'hyperbolic', 'tinylfu', 's3fifo'),
    default: 'auto',
    changeable: true,
    doc: 'The [policy](eviction.md) that chooses which records leave memory. `auto` simulates the policies, and switches to the one whose misses would cost the least time.',
  },
  'cost-aware': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: 'Whether eviction drops a record, instead of writing it to disk, if computing it again takes less time than `disk-cost`.',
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
    doc: 'Whether [eviction](eviction.md) starts with the least recently used table (the keys that share a prefix). `auto` does so only while that lowers the cost of misses.',
  },
  'idle-time-keys': {
    type: integer(0, 100_000_000),
    default: '1000000',
    changeable: true,
    doc: 'How many keys have their last read remembered for [`OBJECT IDLETIME`](compatibility.md#idle-times). Each takes 10 to 20 bytes beside `maxmemory`.',
  },
  'hash-max-listpack-entries': {
    type: integer(0, Number.MAX_SAFE_INTEGER),
    default: '512',
    alias: 'hash-max-ziplist-entries',
    changeable: true,
    doc: 'The most fields with which a hash [keeps insertion order](limits.md#large-collections), as in Redis. Less than 512 means 512, and more than 16,384 means 16,384.',
  },
  'hash-max-listpack-value': {
    type: bytes(0),
    default: '64',
    alias: 'hash-max-ziplist-value',
    changeable: true,
    doc: 'The longest field or value with which a hash of 64 KB to 4 MB keeps insertion order. Less than 64 means 64.',
  },
  'hll-sparse-max-bytes': {
    type: bytes(0),
    default: '3000',
    changeable: true,
    doc: 'The size beyond which a HyperLogLog changes from its compact form to the faster one of 12 KB.',
  },
  'stream-node-max-entries': {
    type: integer(0, Number.MAX_SAFE_INTEGER),
    default: '100',
    changeable: true,
    doc: 'The most entries in one node of a stream; 0 sets no limit. A node is what an approximate trim deletes whole, and what moves to disk as one record.',
  },
  'stream-node-max-bytes': {
    type: bytes(0),
    default: '4096',
    changeable: true,
    doc: 'The size at which a node of a stream is full, counted as Redis counts it. 0, or anything above 256 KB, means 256 KB.',
  },

  tables: {
    type: optionalPath,
    doc: 'The [tables module](../guides/tables.md): a `.ts`, `.mjs` or `.js` file.',
  },
} as const satisfies Topic;
