import type { Argument, Command } from '../../../support/client.js';
import type { Inputs, Recipe } from '../harness/inputs.js';
import {
  amount,
  counted,
  member,
  oneOf,
  picks,
  ranks,
  scanOptions,
  score,
  someMembers,
} from '../harness/members.js';

const key = (input: Inputs): Buffer => input.key(input.random.chance(0.08) ? 'largeZset' : 'zset');
const withScores = (input: Inputs): Argument[] => input.options(0.6, 'WITHSCORES');
const scored = (input: Inputs, most: number): Argument[] =>
  input.repeat(most, () => [score(input), member(input)]);

export const limit = (input: Inputs): Argument[] => [
  'LIMIT',
  input.integer(-1, input.random.pick([3, 3, 300])),
  input.random.chance(0.2) ? -1 : amount(input),
];

/** Mostly the lower end first. */
function scores(input: Inputs): Argument[] {
  const { random } = input;
  const ends = [random.chance(0.2) ? '-inf' : score(input), random.chance(0.2) ? '+inf' : score(input)];
  if (Number(ends[0]) > Number(ends[1]) && random.chance(0.9)) ends.reverse();
  return ends.map((end) => (random.chance(0.3) ? `(${String(end)}` : end));
}

/** What follows the key of `ZRANGE`. */
function range(input: Inputs): Argument[] {
  const reversal = input.options(0.4, 'REV');
  if (input.random.chance(0.5)) return [...ranks(input), ...reversal, ...input.options(0.03, limit(input))];
  const ends = reversal.length > 0 ? scores(input).reverse() : scores(input);
  return [
    ...ends,
    ...input.options(1, 'BYSCORE', ...reversal.map(String)),
    ...input.options(0.5, limit(input)),
  ];
}

/** Sets take part too, with a score of 1. */
function sources(input: Inputs): Argument[] {
  const { random } = input;
  return input.repeat(4, () =>
    random.chance(0.15) ? input.key(random.pick(['set', 'set', 'largeSet'])) : key(input),
  );
}

function combine(input: Inputs, name: string): Command {
  const isStore = name.endsWith('STORE');
  const [target, ...keys] = input.together(() => [key(input), ...sources(input)]);
  const weights = ['WEIGHTS', ...keys.map(() => score(input))];
  return [
    name,
    ...(isStore ? [target] : []),
    ...counted(input, keys),
    ...input.options(name.includes('DIFF') ? 0.02 : 0.5, weights, [
      'AGGREGATE',
      oneOf(input, 'SUM', 'MIN', 'MAX'),
    ]),
    ...input.options(isStore ? 0.02 : 0.7, 'WITHSCORES'),
  ];
}

export const sortedSets: Recipe[] = [
  [7, (input) => ['ZADD', key(input), ...scored(input, 6)]],
  [
    5,
    (input) => [
      'ZADD',
      key(input),
      ...input.options(0.25, 'NX', 'XX', 'GT', 'LT', 'CH'),
      ...scored(input, 6),
    ],
  ],
  [
    2,
    (input) => [
      'ZADD',
      key(input),
      ...input.options(0.2, 'NX', 'XX', 'GT', 'LT', 'CH'),
      'INCR',
      ...scored(input, 1),
    ],
  ],
  [4, (input) => ['ZINCRBY', key(input), score(input), member(input)]],
  [3, (input) => ['ZREM', key(input), ...someMembers(input, input.random.chance(0.05) ? 200 : 5)]],
  [1, (input) => ['ZCARD', key(input)]],
  [2, (input) => ['ZSCORE', key(input), member(input)]],
  [1, (input) => ['ZMSCORE', key(input), ...someMembers(input, 8)]],
  [2, (input) => ['ZRANK', key(input), member(input)]],
  [2, (input) => ['ZREVRANK', key(input), member(input)]],
  [2, (input) => ['ZCOUNT', key(input), ...scores(input)]],
  [4, (input) => ['ZRANGE', key(input), ...range(input), ...withScores(input)]],
  [2, (input) => ['ZRANGESTORE', ...input.together(() => [key(input), key(input)]), ...range(input)]],
  [1, (input) => ['ZREVRANGE', key(input), ...ranks(input), ...withScores(input)]],
  [
    2,
    (input) => [
      'ZRANGEBYSCORE',
      key(input),
      ...scores(input),
      ...input.options(0.5, 'WITHSCORES', limit(input)),
    ],
  ],
  [
    2,
    (input) => [
      'ZREVRANGEBYSCORE',
      key(input),
      ...scores(input).reverse(),
      ...input.options(0.5, 'WITHSCORES', limit(input)),
    ],
  ],
  [1.5, (input) => ['ZREMRANGEBYRANK', key(input), ...ranks(input)]],
  [1.5, (input) => ['ZREMRANGEBYSCORE', key(input), ...scores(input)]],
  ...['ZPOPMIN', 'ZPOPMAX'].flatMap((name): Recipe[] => [
    [1, (input) => [name, key(input)]],
    [1, (input) => [name, key(input), amount(input)]],
  ]),
  [
    2,
    (input) => [
      'ZMPOP',
      ...counted(
        input,
        input.together(() => input.repeat(3, () => key(input))),
      ),
      oneOf(input, 'MIN', 'MAX'),
      ...input.options(0.6, ['COUNT', amount(input)]),
    ],
  ],
  [0.5, (input) => ['ZRANDMEMBER', key(input)]],
  [1, (input) => ['ZRANDMEMBER', key(input), picks(input), ...withScores(input)]],
  [1, (input) => ['ZSCAN', key(input), 0, ...scanOptions(input)]],
  ...['ZUNION', 'ZINTER', 'ZDIFF'].flatMap((name): Recipe[] => [
    [1, (input) => combine(input, name)],
    [1, (input) => combine(input, `${name}STORE`)],
  ]),
  [
    1,
    (input) => [
      'ZINTERCARD',
      ...counted(
        input,
        input.together(() => sources(input)),
      ),
      ...input.options(0.5, ['LIMIT', amount(input)]),
    ],
  ],
];
