// Scripts for edges.test.ts: every combination at the edges of lists, sets and sorted sets.

import type { Command } from '../../../support/client.js';
import { DEADLINES_MS, INT64_MAX, INT64_MIN, NOT_SCORES, SCORES } from '../harness/literals.js';
import { twoOf, words, wrongLengths } from '../harness/scripts.js';

const lines = (text: string): string[] => text.split(/;\s+/);
const crossed = (items) => items.flatMap((first) => items.map((second) => [first, second]));

/** Sorted sets have one score, for the sake of the ranges by name. */
const states = (key: string): string[] => [
  `DEL ${key}`,
  `SET ${key} 1`,
  `RPUSH ${key} 1 2 1`,
  `SADD ${key} 1`,
  `ZADD ${key} 1 1 1 2`,
];
const look = (key: string): string[] => [
  `LRANGE ${key} 0 -1`,
  `SMEMBERS ${key}`,
  `ZRANGE ${key} 0 -1 WITHSCORES`,
  `PEXPIRETIME ${key}`,
];
const LIFETIMES = ['a', 'b'].map((key) => `PEXPIREAT ${key} ${DEADLINES_MS[0]}`);

const ONE_KEY =
  lines(`LPUSH a 1 3; RPUSH a 3; LPUSHX a 3; RPUSHX a 3; LPOP a; RPOP a; LPOP a 0; RPOP a 9; LLEN a; LINDEX a 1;
  LSET a 1 2; LRANGE a 0 1; LTRIM a 0 -1; LTRIM a 9 9; LREM a 0 1; LREM a 0 9; LINSERT a AFTER 1 3; LINSERT a BEFORE 9 3; LPOS a 2;
  LPOS a 9 COUNT 0; SADD a 1; SADD a 2; SREM a 1; SREM a 9; SCARD a; SISMEMBER a 1; SMISMEMBER a 1 2; SMEMBERS a; SPOP a; SPOP a 0;
  SPOP a 2; SRANDMEMBER a; SRANDMEMBER a -2; SRANDMEMBER a 2; SSCAN a 0 COUNT 5; ZADD a 1 1; ZADD a XX CH 2 1; ZADD a NX INCR 1 1;
  ZINCRBY a 0 1; ZREM a 1 2; ZREM a 9; ZCARD a; ZSCORE a 1; ZMSCORE a 1 9; ZRANK a 2; ZREVRANK a 9; ZCOUNT a 0 1; ZLEXCOUNT a - +;
  ZRANGE a 0 -1 WITHSCORES; ZREVRANGE a 0 0 WITHSCORES; ZRANGEBYSCORE a 0 1 LIMIT 1 1; ZREVRANGEBYSCORE a 1 0 WITHSCORES;
  ZRANGEBYLEX a - + LIMIT 0 1; ZREVRANGEBYLEX a + -; ZREMRANGEBYRANK a 0 0; ZREMRANGEBYSCORE a 5 6; ZREMRANGEBYLEX a - +; ZPOPMIN a;
  ZPOPMAX a 1; ZPOPMIN a 0; ZRANDMEMBER a; ZRANDMEMBER a -3 WITHSCORES; ZRANDMEMBER a 3 WITHSCORES; ZSCAN a 0 MATCH 1;
  SORT a DESC LIMIT 0 2; SORT_RO a ALPHA GET # GET absent*`);

const TWO_KEYS =
  lines(`LMOVE a b LEFT RIGHT; RPOPLPUSH a b; LMPOP 2 a b RIGHT COUNT 2; SMOVE a b 1; SMOVE a b 9; SINTER a b; SUNION a b;
  SDIFF a b; SINTERCARD 2 a b LIMIT 1; SINTERSTORE b a; SUNIONSTORE b a b; SDIFFSTORE b a; ZMPOP 2 a b MAX COUNT 2;
  ZUNION 2 a b WEIGHTS 2 3 WITHSCORES; ZINTER 2 a b AGGREGATE MAX WITHSCORES; ZDIFF 2 a b WITHSCORES; ZINTERCARD 2 a b LIMIT 1;
  ZUNIONSTORE b 1 a; ZINTERSTORE b 2 a b; ZDIFFSTORE b 1 a; ZRANGESTORE b a 0 0; SORT a STORE b`);

const SINGLE = [...ONE_KEY, ...TWO_KEYS.map((line) => line.replaceAll(/\bb\b/g, 'a'))];

const inEveryState = (...script: string[]): Command[] =>
  states('a').flatMap((state) => ['DEL a', state, LIFETIMES[0], ...script].map(words));

const inEveryTwoStates = (...script: string[]): Command[] =>
  states('b').flatMap((state) => inEveryState('DEL b', state, LIFETIMES[1], ...script));

/** Each variant on a fresh copy of a key, and a look at what is left. */
const each = (start: string, variants: (string | Command)[], end: string): Command[] =>
  variants.flatMap((variant) => [
    ['DEL', 'a', 'b'],
    ...lines(start).map(words),
    typeof variant === 'string' ? words(variant) : variant,
    words(end),
  ]);

const LIST = ['RPUSH a x y x z x', 'LRANGE a 0 -1'];
const ZSET = ['ZADD a -inf w 1 x 1 y 2 z inf v', 'ZRANGE a 0 -1 WITHSCORES'];
const onList = (variants): Command[] => each(LIST[0], variants, LIST[1]);
const onZset = (variants): Command[] => each(ZSET[0], variants, ZSET[1]);

const RANKS = [-6, -5, -1, 0, 1, 4, 5, INT64_MAX, INT64_MIN, 'x'];
const COUNTS = [-1, 0, 1, 5, 6, INT64_MAX, INT64_MAX + 1n, 1.5];
const BOUNDS = ['-inf', '(-inf', '1', '(1', '2', '+inf', '(inf', '(', '', ' 1', '1e400', 'nan', '[1'];
const NAMES = ['-', '+', '[', '(', '[x', '(x', '[z', '(zz', 'x', '', '-x'];

export const IN_EITHER_PROTOCOL = {
  'each collection command on each type': SINGLE.map((line) => inEveryState(line, ...look('a'))),
  'each pair of types': TWO_KEYS.map((line) => inEveryTwoStates(line, ...look('a'), ...look('b'))),
  scores: [
    [...SCORES, ...NOT_SCORES].flatMap((score) => [
      ['DEL', 'a'],
      ['ZADD', 'a', score, 'x'],
      ['ZINCRBY', 'a', score, 'y'],
      words(ZSET[1]),
    ]),
  ],
};

export const IN_ONE_PROTOCOL = {
  'arity of collection commands': [...ONE_KEY, ...TWO_KEYS].map(wrongLengths),
  'a bad argument or a wrong type, whichever comes first': [...ONE_KEY, ...TWO_KEYS].map((line) =>
    words(line)
      .slice(2)
      .flatMap((_, index) =>
        inEveryState(
          words(line)
            .with(index + 2, 'junk')
            .join(' '),
          'DEL junk',
        ),
      ),
  ),
  'what WATCH counts as a change to a collection': [
    ...SINGLE.map((line) => inEveryState('WATCH a', line, 'MULTI', 'EXEC')),
    [['RPUSH', 'a', ...Array(2000).keys()], ...['WATCH a', 'MULTI', 'LTRIM a 0 -1', 'EXEC'].map(words)],
    ...TWO_KEYS.flatMap((line) =>
      ['a', 'b'].map((key) => inEveryTwoStates(`WATCH ${key}`, line, 'MULTI', 'EXEC')),
    ),
  ],
  ranks: [
    ...['LRANGE', 'LTRIM'].map((name) => onList(crossed(RANKS).map((ends) => [name, 'a', ...ends]))),
    ...['ZRANGE', 'ZREVRANGE', 'ZREMRANGEBYRANK'].map((name) =>
      onZset(crossed(RANKS).map((ends) => [name, 'a', ...ends])),
    ),
    onList(RANKS.flatMap((rank) => [`LINDEX a ${rank}`, `LSET a ${rank} new`, `LREM a ${rank} x`])),
    onList(crossed(RANKS).map(([start, count]) => `SORT a BY nosort DESC LIMIT ${start} ${count}`)),
    onZset(crossed(RANKS).map(([start, count]) => `ZRANGEBYSCORE a -inf inf LIMIT ${start} ${count}`)),
  ],
  counts: [
    onList(
      COUNTS.flatMap((count) => [
        `LPOP a ${count}`,
        `LMPOP 1 a LEFT COUNT ${count}`,
        `LMPOP ${count} a LEFT`,
      ]),
    ),
    onZset(
      COUNTS.flatMap((count) => [
        `ZPOPMAX a ${count}`,
        `ZMPOP 1 a MIN COUNT ${count}`,
        `ZUNION ${count} a`,
        `ZINTERCARD 1 a LIMIT ${count}`,
        `ZRANDMEMBER a ${count} WITHSCORES`,
      ]),
    ),
    each(
      'SADD a x',
      COUNTS.flatMap((count) => [
        `SPOP a ${count}`,
        `SINTERCARD ${count} a`,
        `SINTERCARD 1 a LIMIT ${count}`,
      ]),
      'SCARD a',
    ),
  ],
  'ranges of scores': ['ZCOUNT', 'ZREVRANGEBYSCORE', 'ZREMRANGEBYSCORE'].map((name) =>
    onZset(crossed(BOUNDS).map((ends) => [name, 'a', ...ends])),
  ),
  'ranges of names': ['ZLEXCOUNT', 'ZREVRANGEBYLEX', 'ZREMRANGEBYLEX'].map((name) =>
    each(
      'ZADD a 0 "" 0 x 0 xx 0 z',
      crossed(NAMES).map((ends) => [name, 'a', ...ends]),
      ZSET[1],
    ),
  ),
  'sums of scores': ['0', '-0', 'inf', '-inf', '0.1', '1.7976931348623157e308'].map((first, _, all) =>
    each(
      `ZADD a ${first} x; ZADD c -inf x`,
      all.flatMap((second) => [
        `ZINCRBY a ${second} x`,
        `ZADD a GT CH INCR ${second} x`,
        ...['ZUNION', 'ZINTER'].flatMap((name) =>
          ['SUM', 'MIN', 'MAX'].map((how) => `${name} 2 a c WEIGHTS 2 ${second} AGGREGATE ${how} WITHSCORES`),
        ),
      ]),
      ZSET[1],
    ),
  ),
  'options of collection commands': [
    onZset(
      twoOf(['NX', 'XX', 'GT', 'LT', 'CH', 'INCR']).flatMap((options) =>
        ['0 x', '1 x', '2 x', '1 new', '3 x 0 x'].map((rest) => `ZADD a ${options} ${rest}`),
      ),
    ),
    ...['ZRANGE a', 'ZRANGESTORE a a', 'ZREVRANGE a', 'ZRANGEBYSCORE a'].map((start) =>
      onZset(
        twoOf(['BYSCORE', 'BYLEX', 'REV', 'WITHSCORES', 'LIMIT 1 1', 'LIMIT 0 -1', 'LIMIT 1']).map(
          (options) => `${start} 1 2 ${options}`,
        ),
      ),
    ),
    ...['ZUNION 1 a', 'ZINTERSTORE a 1 a', 'ZDIFF 1 a', 'ZINTERCARD 1 a'].map((start) =>
      onZset(
        twoOf(['WEIGHTS 2', 'WEIGHTS', 'AGGREGATE min', 'WITHSCORES', 'LIMIT 1']).map(
          (options) => `${start} ${options}`,
        ),
      ),
    ),
    onList(
      twoOf([
        'RANK 2',
        'RANK -2',
        'RANK 0',
        'COUNT 0',
        'COUNT 2',
        'COUNT -1',
        'MAXLEN 2',
        'MAXLEN -1',
        'RANK',
      ]).map((options) => `LPOS a x ${options}`),
    ),
    onList(twoOf(['COUNT 1', 'COUNT', 'LEFT']).map((options) => `LMPOP 1 a RIGHT ${options}`)),
    ...['SORT', 'SORT_RO'].map((name) =>
      each(
        'RPUSH a 3 10 2',
        twoOf([
          'ALPHA',
          'DESC',
          'ASC',
          'BY nosort',
          'LIMIT 1 1',
          'LIMIT 1',
          'GET #',
          'GET absent*',
          'STORE b',
          'STORE a',
        ]).map((options) => `${name} a ${options}`),
        'LRANGE b 0 -1',
      ),
    ),
  ],
};
