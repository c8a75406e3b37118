import type { Argument, Command, Random } from '../../../support/client.js';

export type CollectionType = 'list' | 'set' | 'zset';

/** About three times what a packed collection holds. */
export const MANY_MEMBERS = 400;

const member = (index: number): string => `member${index}`.padEnd(10 + (index % 30), '.');

export function addition(random: Random, type: CollectionType, key: string, count: number): Command {
  const first = random.integer(0, count < MANY_MEMBERS ? random.pick([5, MANY_MEMBERS]) : 120);
  const members = Array.from({ length: count }, (_, index) => member(first + index));
  if (type === 'zset') return ['ZADD', key, ...members.flatMap((name) => [random.integer(1, 500), name])];
  return [type === 'set' ? 'SADD' : random.pick(['LPUSH', 'RPUSH']), key, ...members];
}

/** Writes to lists, sets and sorted sets, with their weights. Many change several parts, or two keys. */
export function collectionWrites(
  random: Random,
  key: (type: CollectionType) => string,
): [number, () => Command][] {
  const one = (): string => member(random.integer(0, random.pick([10, MANY_MEMBERS])));
  const count = (): number => random.integer(1, random.pick([3, 3, 3, 100]));
  const some = (): Argument[] => Array.from({ length: count() }, one);
  const algebra = (): string => `${random.pick(['UNION', 'UNION', 'INTER', 'DIFF'])}STORE`;
  const band = (min: number): number[] => [min, min + random.integer(0, 60)];
  return [
    ...(['list', 'set', 'zset'] as const).map((type): [number, () => Command] => [
      35,
      () => addition(random, type, key(type), count()),
    ]),
    [12, () => [random.pick(['LPOP', 'RPOP']), key('list'), count()]],
    [5, () => ['LTRIM', key('list'), count(), -1 - count()]],
    [5, () => ['LREM', key('list'), 0, one()]],
    [8, () => ['LINSERT', key('list'), 'BEFORE', one(), one()]],
    [25, () => ['LMOVE', key('list'), key('list'), 'RIGHT', 'LEFT']],
    [2, () => ['BLMOVE', key('list'), key('list'), 'RIGHT', 'LEFT', 0.001]],
    [2, () => ['BLPOP', key('list'), 0.001]],
    [4, () => ['SORT', key('list'), 'ALPHA', 'STORE', key('list')]],
    [12, () => ['SREM', key('set'), ...some()]],
    [25, () => ['SMOVE', key('set'), key('set'), one()]],
    [10, () => [`S${algebra()}`, key('set'), key('set'), key('set')]],
    [15, () => ['ZINCRBY', key('zset'), random.integer(1, 300), one()]],
    [
      6,
      () => [
        'GEOADD',
        key('zset'),
        ...some().flatMap((name) => [random.integer(-9, 9), random.integer(-9, 9), name]),
      ],
    ],
    [8, () => ['ZREM', key('zset'), ...some()]],
    [2, () => ['BZPOPMIN', key('zset'), 0.001]],
    [6, () => ['ZPOPMIN', key('zset'), count()]],
    [4, () => ['ZREMRANGEBYSCORE', key('zset'), ...band(random.integer(1, 500))]],
    [4, () => ['ZRANGESTORE', key('zset'), key('zset'), count() - 1, -1]],
    [8, () => [`Z${algebra()}`, key('zset'), 2, key('zset'), key('zset')]],
  ];
}
