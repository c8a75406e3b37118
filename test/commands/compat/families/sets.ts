import type { Argument } from '../../../support/client.js';
import type { Inputs, Recipe } from '../harness/inputs.js';
import { INT64_MAX } from '../harness/literals.js';
import { amount, counted, member, picks, scanOptions, someMembers } from '../harness/members.js';

const key = (input: Inputs): Buffer => input.key(input.random.chance(0.08) ? 'largeSet' : 'set');
const keys = (input: Inputs): Argument[] => input.repeat(3, () => key(input));
const members = (input: Inputs): Argument[] => someMembers(input, input.random.chance(0.05) ? 200 : 6);

export const sets: Recipe[] = [
  [8, (input) => ['SADD', key(input), ...members(input)]],
  [4, (input) => ['SREM', key(input), ...members(input)]],
  [2, (input) => ['SCARD', key(input)]],
  [2, (input) => ['SISMEMBER', key(input), member(input)]],
  [2, (input) => ['SMISMEMBER', key(input), ...members(input)]],
  [2, (input) => ['SMEMBERS', key(input)]],
  [4, (input) => ['SMOVE', ...input.together(() => [key(input), key(input)]), member(input)]],
  // All or none, so that both servers keep the same members.
  [1, (input) => ['SPOP', key(input), input.random.pick([0, 0, 1e6, INT64_MAX, -1, 'x'])]],
  [1, (input) => ['SRANDMEMBER', key(input)]],
  [1, (input) => ['SRANDMEMBER', key(input), picks(input)]],
  [1, (input) => ['SSCAN', key(input), 0, ...scanOptions(input)]],
  ...['SINTER', 'SUNION', 'SDIFF'].flatMap((name): Recipe[] => [
    [1.5, (input) => [name, ...input.together(() => keys(input))]],
    [1.5, (input) => [`${name}STORE`, ...input.together(() => [key(input), ...keys(input)])]],
  ]),
  [
    2,
    (input) => [
      'SINTERCARD',
      ...counted(
        input,
        input.together(() => keys(input)),
      ),
      ...input.options(0.5, ['LIMIT', amount(input)]),
    ],
  ],
];
