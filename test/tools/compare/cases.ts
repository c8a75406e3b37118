// Each kind of difference that `warmfront compare` must find, for any two servers.
import type { Test } from 'tap';
import { main } from '../../../src/cli/compare.js';
import { type Client, type Command, ReplyError } from '../../support/client.js';
import { startSubcommand } from '../../support/subcommand.js';

export interface Peer {
  readonly address: string;
  readonly client: Client;
}

/** A key's commands for both servers, further ones for the target alone, and what must then be reported. */
type Case = [both: string, target: string, detail: string];

const LATER = 4102444800000;
const STREAM = 'XADD $ 1-1 a 1; XADD $ 2-1 a 2; XADD $ 3-1 a 3';
const GROUP = `${STREAM}; XGROUP CREATE $ g 0; XGROUP CREATECONSUMER $ g d; XREADGROUP GROUP g c COUNT 2 STREAMS $ >`;
const many = (word: (index: number) => string) =>
  Array.from({ length: 700 }, (_, index) => word(index)).join(' ');

const CASES: Case[] = [
  ['SET $ a', 'DEL $', 'it is missing on the target'],
  ['DEL $', 'SET $ a', 'it is only on the target'],
  ['SET $ a', 'DEL $; SADD $ a', 'its type is string on the source, and set on the target'],
  ['SET $ abc', 'SET $ abd', 'its value differs from byte 2'],
  ['SET $ abc', 'APPEND $ d', 'its value differs from byte 3'],
  ['PFADD $ a', 'PFADD $ b', 'its value differs from byte'],
  [
    `SET $ a PXAT ${LATER}`,
    'PERSIST $',
    'its expiry time is 2100-01-01T00:00:00.000Z on the source, and not set on the target',
  ],
  [`SET $ a PXAT ${LATER}`, `PEXPIREAT $ ${LATER + 1}`, 'and 2100-01-01T00:00:00.001Z on the target'],
  ['HSET $ f 1 g 2', 'HDEL $ g', 'the field "g" is missing on the target'],
  ['HSET $ f 1', 'HSET $ g 2', 'the field "g" is only on the target'],
  [`HSET $ ${many((i) => `f${i} ${i}`)}`, 'HSET $ f600 x', 'the field "f600" has another value'],
  ['RPUSH $ a b', 'RPUSH $ c', 'its length is 2 on the source, and 3 on the target'],
  [`RPUSH $ ${many(String)}`, 'LSET $ 600 x', 'its item at index 600 differs'],
  ['SADD $ a', 'SADD $ b', 'its length is 1 on the source, and 2 on the target'],
  [`SADD $ ${many((i) => `m${i}`)}`, 'SREM $ m600; SADD $ x', 'the member "m600" is missing on the target'],
  ['ZADD $ 1 a', 'ZADD $ 1 b', 'its length is 1 on the source, and 2 on the target'],
  ['ZADD $ inf a -inf b 0.1 c', 'ZREM $ b; ZADD $ -inf d', 'the member "b" is missing on the target'],
  [
    `ZADD $ ${many((i) => `${i / 10} m${i}`)}`,
    'ZADD $ 0.7 m6',
    'the score of "m6" is 0.6 on the source, and 0.7 on the target',
  ],
  [STREAM, 'XDEL $ 2-1', 'its length is 3 on the source, and 2 on the target'],
  [STREAM, 'XSETID $ 9-9', 'its last-generated-id is 3-1 on the source, and 9-9 on the target'],
  [STREAM, `DEL $; ${STREAM.replace('a 2', 'a x')}`, 'the entry 2-1 has other fields or values'],
  [STREAM, `DEL $; ${STREAM.replace('2-1', '2-2')}`, 'the entry 2-1 is missing on the target'],
  [STREAM, `DEL $; ${STREAM.replace('2-1', '2-0')}`, 'the entry 2-0 is only on the target'],
  [GROUP, 'XGROUP DESTROY $ g', 'the group "g" is missing on the target'],
  [GROUP, 'XGROUP CREATE $ h 0', 'the group "h" is only on the target'],
  [
    GROUP,
    'XGROUP SETID $ g 3-1',
    'the last-delivered-id of the group "g" is 2-1 on the source, and 3-1 on the target',
  ],
  [GROUP, 'XACK $ g 1-1', 'the pending count of the group "g" is 2 on the source, and 1 on the target'],
  [GROUP, 'XGROUP DELCONSUMER $ g d', 'the consumer "d" of the group "g" is missing on the target'],
  [GROUP, 'XCLAIM $ g d 0 2-1 JUSTID', 'the pending entry 2-1 of the group "g" has another consumer'],
  [GROUP, 'XCLAIM $ g c 0 2-1', 'the pending entry 2-1 of the group "g" has another count of deliveries'],
];

const EXPIRING_FIELD = `HSET $ f 1 g 2; HPEXPIREAT $ ${LATER} FIELDS 1 g`;
export const FIELD_LIFETIME_CASES: Case[] = [
  [
    EXPIRING_FIELD,
    'HPERSIST $ FIELDS 1 g',
    'the expiry time of the field "g" is 2100-01-01T00:00:00.000Z on the source, and not set',
  ],
  [EXPIRING_FIELD, `HPEXPIREAT $ ${LATER + 1} FIELDS 1 g`, 'and 2100-01-01T00:00:00.001Z on the target'],
];

export function compare(source: Pick<Peer, 'address'>, target: Pick<Peer, 'address'>, ...flags: string[]) {
  return startSubcommand(main, [`redis://${source.address}`, `redis://${target.address}`, ...flags]).ended;
}

export async function run({ client }: Peer, commands: Command[]): Promise<void> {
  for (const reply of await client.pipeline(commands))
    if (reply instanceof ReplyError) throw new Error(reply.message);
}

export const sets = (prefix: string, count: number, value = 'v'): Command[] =>
  Array.from({ length: count }, (_, index) => ['SET', prefix + index, value]);

export function library(name: string, result: number): Command {
  return [
    'FUNCTION',
    'LOAD',
    'REPLACE',
    `#!lua name=${name}\nredis.register_function('${name}', function() return ${result} end)`,
  ];
}

/** Fills both servers alike, and then plants every difference in the target. */
export async function checkEveryDifference(
  t: Test,
  source: Peer,
  target: Peer,
  extraCases: Case[] = [],
): Promise<void> {
  const cases = [...CASES, ...extraCases];
  const commandsOf = (column: 0 | 1): Command[] => [
    ...cases.flatMap((each, index) => [
      ['SELECT', index % 3],
      ...each[column].split('; ').map((line) => line.replace('$', `key${index}`).split(' ')),
    ]),
    ['SELECT', 0],
  ];
  for (const peer of [source, target])
    await run(peer, [
      ['FLUSHALL'],
      ['FUNCTION', 'FLUSH'],
      ...commandsOf(0),
      library('same', 1),
      library('changed', 1),
      library('lost', 1),
    ]);
  // This changes the bytes of the HyperLogLog, but not what it has seen.
  await run(target, [
    ['SELECT', 2],
    ['PFCOUNT', 'key5'],
    ['SELECT', 0],
  ]);
  const equal = await compare(source, target);
  t.equal(equal.code, 0, equal.text);
  t.match(equal.lines, [
    new RegExp(`^Compared ${cases.length - 1} keys in .* s: ${cases.length - 1} equal.$`),
    '3 libraries of functions: 3 equal.',
    'The target equals the source.',
  ]);

  await run(target, [
    ...commandsOf(1),
    library('changed', 2),
    library('added', 1),
    ['FUNCTION', 'DELETE', 'lost'],
  ]);
  const { code, lines } = await compare(source, target);
  t.equal(code, 1);
  const lineOf = (subject: string) => lines.find((line) => line.startsWith(`Differs: ${subject}: `));
  for (const [index, [, , detail]] of cases.entries())
    t.match(lineOf(`database ${index % 3}, key "key${index}"`), detail, detail);
  t.match(lineOf('library "changed"'), 'its code differs');
  t.match(lineOf('library "added"'), 'it is only on the target');
  t.match(lineOf('library "lost"'), 'it is missing on the target');
  t.match(lines.slice(cases.length + 3), [
    new RegExp(`: ${cases.length} different.$`),
    '4 libraries of functions: 1 equal, 3 different.',
    'The target differs from the source.',
  ]);
}
