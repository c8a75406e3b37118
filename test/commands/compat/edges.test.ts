// Every combination at the edges, which random commands would reach only by luck.

import t from 'tap';
import type { Command } from '../../support/client.js';
import { IN_EITHER_PROTOCOL, IN_ONE_PROTOCOL } from './families/collection-edges.js';
import {
  DEADLINES_MS,
  FLOATS,
  INT64_MAX,
  INT64_MIN,
  INTEGERS,
  NOT_INTEGERS,
  ODD_FLOATS,
  PATTERNS,
} from './harness/literals.js';
import { NEEDS_REDIS_7_0, startPair } from './harness/pair.js';
import { compareScripts, twoOf, words, wrongLengths } from './harness/scripts.js';

const [FAR_MS] = DEADLINES_MS;
const integers = [...INTEGERS, ...NOT_INTEGERS];
const floats = [...FLOATS, ...ODD_FLOATS];
const STATES = [
  ['DEL a'],
  ['SET a 10'],
  [`SET a 10 PXAT ${FAR_MS}`],
  ['HSET a f 1'],
  ['HSET a f 1', `PEXPIREAT a ${FAR_MS}`],
];
const LOOK = ['TYPE', 'GET', 'HGETALL', 'PEXPIRETIME'].flatMap((name) => [
  [name, 'a'],
  [name, 'b'],
]);

/** Runs a command on a missing key, and on a string and a hash with and without an expiry. */
const inEveryState = (line: string): Command[] =>
  STATES.flatMap((state) => [...['DEL a b', ...state, line].map(words), ...LOOK]);

const EXPIRIES = ['EX 9000', 'PX 7000000', `EXAT ${FAR_MS / 1000 + 1}`, `PXAT ${FAR_MS + 1}`];

const KEYED =
  `APPEND a 1; DECR a; DECRBY a 1; GET a; GETDEL a; GETEX a; GETRANGE a 0 1; GETSET a 1; INCR a; INCRBY a 1;
  INCRBYFLOAT a 1; MGET a b; MSET a 1 b 2; MSETNX a 1 b 2; PSETEX a 9000000 1; SET a 1; SETEX a 9000 1; SETNX a 1; SETRANGE a 1 1;
  STRLEN a; SUBSTR a 0 1; HDEL a f; HEXISTS a f; HGET a f; HGETALL a; HINCRBY a f 1; HINCRBYFLOAT a f 1; HKEYS a; HLEN a;
  HMGET a f g; HMSET a g 1; HRANDFIELD a 1 WITHVALUES; HSCAN a 0 COUNT 5; HSET a g 1; HSETNX a f 2; HSTRLEN a f; HVALS a;
  COPY a b; DEL a; EXISTS a a; RENAME a b; RENAMENX a b; TOUCH a a; TYPE a; UNLINK a; EXPIRE a 9000; PEXPIRE a 9000000;
  EXPIREAT a 1; PEXPIREAT a 1; PERSIST a; TTL a; PTTL a; EXPIRETIME a; PEXPIRETIME a; OBJECT ENCODING a; OBJECT REFCOUNT a;
  MEMORY USAGE a SAMPLES 0`.split(/;\s+/);

const EITHER_PROTOCOL = {
  'each command on each type': KEYED.map(inEveryState),
  'reply shapes': [
    'HSET a f 1; HRANDFIELD a; HRANDFIELD a 0; HRANDFIELD a -3; HRANDFIELD a -3 WITHVALUES; HRANDFIELD a 9 WITHVALUES',
    'HRANDFIELD a; HRANDFIELD a 2; HRANDFIELD a -2 WITHVALUES; HSCAN a 0; KEYS nothing; MGET a',
    'MULTI; EXEC; MULTI; GET a; HGETALL a; INCRBYFLOAT a 1.5; HGET a f; EXEC',
    'WATCH a; other SET a 1; MULTI; GET a; EXEC',
    'FLUSHALL; RANDOMKEY; SCAN 0; KEYS *; DBSIZE',
  ],
};

const ONE_PROTOCOL = {
  arity: [
    ...KEYED,
    'KEYS a',
    'SCAN 0 COUNT 1',
    'DBSIZE',
    'RANDOMKEY',
    'FLUSHDB SYNC',
    'FLUSHALL ASYNC',
    'WATCH a',
    'UNWATCH',
  ].map(wrongLengths),
  'SET options': twoOf(['NX', 'XX', 'GET', 'KEEPTTL', 'PERSIST', 'EX', 'EX 0', 'PXAT 1', ...EXPIRIES]).map(
    (options) => inEveryState(`SET a v ${options}`),
  ),
  'GETEX options': twoOf(['PERSIST', 'KEEPTTL', 'NX', 'PX', 'EX 0', 'EX x', 'EXAT 1', ...EXPIRIES]).map(
    (options) => inEveryState(`GETEX a ${options}`),
  ),
  'expiry conditions': twoOf(['NX', 'XX', 'GT', 'lt', 'junk']).map((options) =>
    [FAR_MS - 1000, FAR_MS, FAR_MS + 1, 1, 'x'].flatMap((time) =>
      inEveryState(`PEXPIREAT a ${time} ${options}`),
    ),
  ),
  'expiry limits': [
    'SET a v EX',
    'SET a v PX',
    'SET a v EXAT',
    'SET a v PXAT',
    'GETEX a EX',
    'GETEX a PX',
    'GETEX a EXAT',
    'GETEX a PXAT',
    'EXPIRE a',
    'PEXPIRE a',
    'EXPIREAT a',
    'PEXPIREAT a',
  ].flatMap((start) =>
    [
      0,
      -1,
      INT64_MAX,
      INT64_MIN,
      INT64_MAX / 1000n,
      INT64_MAX / 1000n + 1n,
      INT64_MIN / 1000n,
      INT64_MIN / 1000n - 1n,
      1.5,
    ].map((time) => `SET a 1; ${start} ${time}; PTTL a`),
  ),
  'rounding of times': [
    `SET a 1 PXAT ${FAR_MS + 499}; EXPIRETIME a; PEXPIREAT a ${FAR_MS + 500}; EXPIRETIME a; PEXPIRETIME a`,
  ],
  'integer sums': integers.map((start) =>
    integers.flatMap((step) => [
      ['MSET', 'a', start, 'b', start],
      ['HSET', 'c', 'f', start],
      ['INCRBY', 'a', step],
      ['DECRBY', 'b', step],
      ['HINCRBY', 'c', 'f', step],
      ['INCR', 'a'],
      ['DECR', 'b'],
    ]),
  ),
  'float sums': floats.map((start) =>
    floats.flatMap((step) => [
      ['SET', 'a', start],
      ['HSET', 'b', 'f', start],
      ['INCRBYFLOAT', 'a', step],
      ['HINCRBYFLOAT', 'b', 'f', step],
      ['GET', 'a'],
      ['HGET', 'b', 'f'],
    ]),
  ),
  'a failed write leaves no key': [
    'INCRBY a x; INCRBYFLOAT a inf; SETRANGE a 5 ""; SETRANGE a 536870912 x; SETEX a 0 v; EXISTS a',
    'HINCRBY a f x; HINCRBYFLOAT a f inf; HINCRBYFLOAT a f nan; HSET a f 1 g; HDEL a f; EXISTS a',
  ],
  ranges: ['', 'hello'].map((value) => {
    const bounds = [-9, -6, -5, -4, -2, -1, 0, 1, 4, 5, INT64_MAX, INT64_MIN, 'x'];
    return [
      ['SET', 'a', value],
      ...bounds.flatMap((start) => bounds.map((end) => ['GETRANGE', 'a', start, end])),
    ];
  }),
  'padding and empty values': [
    'SETRANGE a 3 x; GET a; SETRANGE a 9 ""; SETRANGE a 536870912 ""; SETRANGE a 0 longer; GET a',
    'SET a secret-secret; SET a s; SETRANGE a 12 x; GET a',
    'APPEND a ""; EXISTS a; GET a; STRLEN a; INCR a; HSET b "" ""; HGETALL b; HSTRLEN b ""',
    'SET "" 1; GET ""; RENAME "" a; COPY a ""; DEL ""',
  ],
  'one key twice': [
    ...[
      'RENAME a a',
      'RENAMENX a a',
      'COPY a a',
      'COPY a a REPLACE',
      'DEL a a',
      'MSET a 1 a 2',
      'MSETNX a 1 a 2',
      'HSET a g 1 g 2',
      'HDEL a f f',
    ].map(inEveryState),
  ],
  'COPY options': twoOf(['REPLACE', 'DB 0', 'DB 1', 'DB -1', 'DB x', 'DB 4294967296', 'DB']).map(
    (options) => `SET a 1; SET b 2; COPY a b ${options}; GET b`,
  ),
  'HRANDFIELD counts': [INT64_MAX, INT64_MIN, 2n ** 62n, 2n ** 62n - 1n, 'x'].map(
    (count) =>
      `HSET a f 1; HRANDFIELD a ${count}; HRANDFIELD a ${count} WITHVALUES; HRANDFIELD b ${count} junk`,
  ),
  'scan options': [
    'x',
    '1x',
    '18446744073709551616',
    '0 COUNT 0',
    '0 COUNT -1',
    '0 COUNT x',
    '0 MATCH',
    '0 TYPE',
    '0 TYPE string',
    '0 TYPE nosuch',
    '0 junk 1',
    `0 COUNT ${2 ** 32}`,
  ].map((rest) => `HSET a f 1; SET b 1; SCAN ${rest}; HSCAN a ${rest}; HSCAN b ${rest}; HSCAN c ${rest}`),
  patterns: [
    ...PATTERNS,
    '**',
    '?*',
    '[]',
    '[]]',
    '[^]',
    '[^',
    '[a',
    '[a-]',
    '[\\]]',
    '[a\\-c]',
    '[A-z]',
    'a\\',
    '\\a',
    '*a*b',
    'A',
  ].map((pattern) => [
    ['FLUSHALL'],
    [
      'MSET',
      ...[
        '',
        'a',
        'b',
        'ab',
        'aab',
        'a\\',
        '-',
        ']',
        '[',
        '^',
        '*',
        '\\',
        'é',
        'x\0y',
        't1:15',
        't2:1',
      ].flatMap((key) => [key, 1]),
    ],
    ['KEYS', pattern],
  ]),
  'the longest key': [
    [
      ['SET', 'k'.repeat(65_535), 1],
      ['RENAME', 'k'.repeat(65_535), 'a'],
      ['GET', 'a'],
    ],
  ],
  transactions: [
    'EXEC; DISCARD; MULTI; MULTI; WATCH a; SET a 1; EXEC; EXEC',
    'MULTI; SET a 1; NOSUCH; SET b 1; EXEC; MGET a b',
    'MULTI; SET a 1; GET; EXEC; MULTI; GET a; EXEC',
    'MULTI; SET a 1; CLIENT NOSUCH; EXEC; GET a',
    'MULTI; SET a 1; EXEC now; GET a; EXEC',
    'MULTI; SET a 1; DISCARD now; EXEC; MULTI now; GET a',
    'MULTI; SET a x; INCR a; MSET b 1 c; SET b 1; EXEC; MGET a b',
    'MULTI; SET a 1; SAVE; EXEC; GET a',
    'MULTI; SET a 1; other GET a; DISCARD; GET a',
    'MULTI; SET a 1; FLUSHALL; SET b 2; KEYS *; RANDOMKEY; DBSIZE; SCAN 0; EXEC',
    'MULTI; SET a 1 PXAT 1; GET a; SET b 1; EXPIRE b 0; EXISTS b; EXEC',
    'MULTI; PING; ECHO x; SELECT 0; TIME; CLIENT SETNAME n; CLIENT GETNAME; INFO; CONFIG GET databases; EXEC',
    'WATCH a; SET a 1; MULTI; NOSUCH; EXEC; MULTI; EXEC',
  ],
  'what WATCH counts as a change': [
    ...KEYED,
    'SET a 10 XX',
    'SETRANGE a 0 ""',
    'APPEND a ""',
    'HSET a f 1',
    'HDEL a g',
    'RENAME a a',
    'GETEX a PERSIST',
    'EXPIRE a 9000 XX',
    'FLUSHALL',
  ].map((line) =>
    STATES.flatMap((state) => ['DEL a b', ...state, 'WATCH a', `other ${line}`, 'MULTI', 'EXEC'].map(words)),
  ),
  'the life of a WATCH': [
    ...['UNWATCH', 'MULTI; DISCARD', 'MULTI; EXEC', 'RESET', 'EXEC', 'DISCARD', 'MULTI; NOSUCH; EXEC'].map(
      (end) => `WATCH a; ${end}; other SET a 1; MULTI; EXEC`,
    ),
    'WATCH a; MULTI; UNWATCH; other SET a 1; EXEC',
    'WATCH a a b; WATCH a; other SET a 1; other DEL a; MULTI; EXEC',
    'SET a 1; WATCH b; other RENAME a b; MULTI; EXEC',
    'SET a 1; WATCH a; other WATCH a; other UNWATCH; other INCR a; MULTI; EXEC',
    'SET a 1 PX 300; pause; WATCH a; other DEL a; MULTI; EXEC',
    'SET a 1 PX 300; WATCH a; pause; MULTI; EXEC',
  ],
};

await t.test('edge cases match Redis', NEEDS_REDIS_7_0, async (t) => {
  const pair = await startPair(t);
  await compareScripts(t, pair, 2, {
    ...EITHER_PROTOCOL,
    ...ONE_PROTOCOL,
    ...IN_EITHER_PROTOCOL,
    ...IN_ONE_PROTOCOL,
  });
  await compareScripts(t, pair, 3, { ...EITHER_PROTOCOL, ...IN_EITHER_PROTOCOL });
});
