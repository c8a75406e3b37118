// Nobody pushes while these wait, so each either finds data at once or times out.
import type { Argument } from '../../../support/client.js';
import type { Inputs, Recipe } from '../harness/inputs.js';
import { amount, counted, oneOf } from '../harness/members.js';

const list = (input: Inputs): Buffer => input.key(input.random.chance(0.1) ? 'largeList' : 'list');
const sortedSet = (input: Inputs): Buffer => input.key(input.random.chance(0.1) ? 'largeZset' : 'zset');
const side = (input: Inputs): string => oneOf(input, 'LEFT', 'RIGHT');
const timeout = (input: Inputs): Argument => (input.random.chance(0.9) ? 0.002 : oneOf(input, '-1', 'x', ''));
const several = (input: Inputs, key: typeof list): Buffer[] =>
  input.together(() => input.repeat(3, () => key(input)));
const twoLists = (input: Inputs): Buffer[] => input.together(() => [list(input), list(input)]);
const count = (input: Inputs): Argument[] => input.options(0.6, ['COUNT', amount(input)]);

export const blocking: Recipe[] = [
  ...['BLPOP', 'BRPOP'].map((name): Recipe => [
    0.7,
    (input) => [name, ...several(input, list), timeout(input)],
  ]),
  ...['BZPOPMIN', 'BZPOPMAX'].map((name): Recipe => [
    0.7,
    (input) => [name, ...several(input, sortedSet), timeout(input)],
  ]),
  [0.7, (input) => ['BLMOVE', ...twoLists(input), side(input), side(input), timeout(input)]],
  [0.7, (input) => ['BRPOPLPUSH', ...twoLists(input), timeout(input)]],
  [0.7, (input) => ['BLMPOP', 0.002, ...counted(input, several(input, list)), side(input), ...count(input)]],
  [
    0.7,
    (input) => [
      'BZMPOP',
      0.002,
      ...counted(input, several(input, sortedSet)),
      oneOf(input, 'MIN', 'MAX'),
      ...count(input),
    ],
  ],
];
