import type { Topic } from '../declaration.js';
import { autoOrDecimal } from '../number-types.js';
import { oneOf, optionalPath, yesNo } from '../text-types.js';

const DAY_MS = 86_400_000;

export const RECORDS = {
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
    doc: 'Whether a use of one record makes its whole table the last to be evicted. With `auto`, only while that lowers the cost of misses.',
  },

  tables: {
    type: optionalPath,
    doc: 'The [tables module](../guides/tables.md): a `.ts`, `.mjs` or `.js` file.',
  },
} as const satisfies Topic;
