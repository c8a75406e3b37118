import type { Inputs, Recipe } from '../harness/inputs.js';
import { COMMON_KINDS, TYPES } from '../harness/kinds.js';

function twoKeys(input: Inputs): Buffer[] {
  const kind = input.random.pick(COMMON_KINDS);
  return input.together(() => [input.key(kind), input.key(kind)]);
}

/** Commands on named keys of any type. */
export const keys: Recipe[] = [
  [3, (input) => ['DEL', ...input.repeat(3, () => input.key())]],
  [1, (input) => ['UNLINK', ...input.repeat(3, () => input.key())]],
  [3, (input) => ['EXISTS', ...input.repeat(5, () => input.key())]],
  [1, (input) => ['TOUCH', ...input.repeat(5, () => input.key())]],
  [2, (input) => ['TYPE', input.key()]],
  [3, (input) => ['RENAME', ...twoKeys(input)]],
  [2, (input) => ['RENAMENX', ...twoKeys(input)]],
  [
    4,
    (input) => [
      'COPY',
      ...twoKeys(input),
      ...input.options(0.5, 'REPLACE', ['DB', input.random.pick([0, 0, 0, 1, 'x'])]),
    ],
  ],
  [1, (input) => ['OBJECT', input.random.pick(['ENCODING', 'REFCOUNT']), input.key()]],
  [
    1,
    (input) => [
      'MEMORY',
      'USAGE',
      input.key(),
      ...input.options(0.3, ['SAMPLES', input.random.integer(-1, 5)]),
    ],
  ],
];

/** Commands on the keyspace as a whole. */
export const keyspace: Recipe[] = [
  [1, () => ['DBSIZE']],
  [0.5, () => ['RANDOMKEY']],
  [0.2, (input) => ['KEYS', input.pattern()]],
  [
    0.5,
    (input) => [
      'SCAN',
      0,
      ...input.options(
        0.5,
        ['MATCH', input.pattern()],
        ['COUNT', input.random.integer(-1, 30)],
        ['TYPE', input.random.pick(TYPES)],
      ),
    ],
  ],
];

/** Commands that need a second database, which a proxy lacks. storage/databases has a run that reads them all. */
export const acrossDatabases: Recipe[] = [
  [1, (input) => ['MOVE', input.key(), input.random.pick([1, 2, 3, 0, 16, 'x'])]],
];
