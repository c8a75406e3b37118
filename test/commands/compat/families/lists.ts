import type { Argument } from '../../../support/client.js';
import type { Inputs, Recipe } from '../harness/inputs.js';
import { INT64_MAX } from '../harness/literals.js';
import { amount, counted, member, oneOf, rank, ranks, someMembers } from '../harness/members.js';

const key = (input: Inputs): Buffer => input.key(input.random.chance(0.1) ? 'largeList' : 'list');
const side = (input: Inputs): string => oneOf(input, 'LEFT', 'RIGHT');
const twoKeys = (input: Inputs): Buffer[] => input.together(() => [key(input), key(input)]);
const elements = (input: Inputs): Argument[] => someMembers(input, input.random.chance(0.05) ? 200 : 5);

function search(input: Inputs): Argument[] {
  const { random } = input;
  const nth = random.chance(0.9) ? random.integer(-3, 3) : random.pick([INT64_MAX, -INT64_MAX, 'x']);
  return input.options(0.5, ['RANK', nth], ['COUNT', amount(input)], ['MAXLEN', amount(input)]);
}

export const lists: Recipe[] = [
  [4, (input) => ['LPUSH', key(input), ...elements(input)]],
  [4, (input) => ['RPUSH', key(input), ...elements(input)]],
  [1, (input) => ['LPUSHX', key(input), ...elements(input)]],
  [1, (input) => ['RPUSHX', key(input), ...elements(input)]],
  ...['LPOP', 'RPOP'].flatMap((name): Recipe[] => [
    [2, (input) => [name, key(input)]],
    [2, (input) => [name, key(input), amount(input)]],
  ]),
  [1, (input) => ['LLEN', key(input)]],
  [3, (input) => ['LINDEX', key(input), rank(input)]],
  [3, (input) => ['LSET', key(input), rank(input), member(input)]],
  [4, (input) => ['LRANGE', key(input), ...ranks(input)]],
  [1, (input) => ['LTRIM', key(input), ...ranks(input)]],
  [
    2,
    (input) => [
      'LTRIM',
      key(input),
      input.random.integer(0, input.random.pick([2, 150])),
      -input.random.integer(1, input.random.pick([2, 150])),
    ],
  ],
  [3, (input) => ['LREM', key(input), input.integer(-2, 2), member(input)]],
  [3, (input) => ['LINSERT', key(input), oneOf(input, 'BEFORE', 'AFTER'), member(input), member(input)]],
  [3, (input) => ['LPOS', key(input), member(input), ...search(input)]],
  [3, (input) => ['LMOVE', ...twoKeys(input), side(input), side(input)]],
  [2, (input) => ['RPOPLPUSH', ...twoKeys(input)]],
  [
    2,
    (input) => [
      'LMPOP',
      ...counted(
        input,
        input.together(() => input.repeat(3, () => key(input))),
      ),
      side(input),
      ...input.options(0.6, ['COUNT', amount(input)]),
    ],
  ],
];
