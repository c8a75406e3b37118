// Values of every type and encoding, and payloads that are made by hand.
import { Crc64 } from '../../../src/base/rdb/crc64.js';
import { Span } from '../../../src/base/index.js';
import { describeStreams, fillStreams } from '../../proxy/trial/moves.js';
import type { Client } from '../../support/client.js';
import { HARD_SCORES } from '../../support/scores.js';
import { keysOf, run } from '../features/setup.js';

export const FAR = 4_000_000_000_000;

/** Each bound of each integer encoding, and text that only looks like an integer. */
const INTEGERS = [0, 12, 13, 127, 128, 4095, 4096, 2 ** 15, 2 ** 23, 2 ** 31, 2n ** 63n - 1n].flatMap(
  (number) => [`${number}`, `${-1n - BigInt(number)}`],
);
const TEXTS = ['', '007', '-0', '1.5', Buffer.from([0, 255, 13, 10]), 'x'.repeat(63), 'y'.repeat(64)];
const LONG_TEXTS = [126, 4095, 4096, 16_377, 16_379].map((length) => ''.padEnd(length, `${length} `));

/** Returns the keys. Redis stores the small collections packed, and the large ones are split here. */
export async function fillSamples(client: Client): Promise<string[]> {
  const [small, large] = [
    [...INTEGERS, ...TEXTS],
    [...keysOf('member', 700), ...LONG_TEXTS],
  ];
  await run(client, [
    ...[...INTEGERS.slice(0, 20), ...TEXTS, LONG_TEXTS[1]].map((value, index) => [
      'SET',
      `string:${index}`,
      value,
    ]),
    ...Object.entries({ small, large }).flatMap(([size, members]) => [
      ['RPUSH', `list:${size}`, ...members, ...members],
      ['SADD', `set:${size}`, ...members],
      ['HSET', `hash:${size}`, ...members.flatMap((member, index) => [member, members.at(-index)])],
      [
        'ZADD',
        `zset:${size}`,
        ...members.flatMap((member, index) => [HARD_SCORES[index % HARD_SCORES.length], member]),
      ],
    ]),
    ...[2, 16, 22].map((count) => ['SADD', `integers:${count}`, ...INTEGERS.slice(0, count)]),
    ['PFADD', 'sparse', 'a', 'b', 'c'],
    ['PFADD', 'dense', ...keysOf('visitor', 3000)],
    ['XADD', 'log', '1-9', ...small.flatMap((member) => [member, member])],
    ['XADD', 'log', '2-1', ...LONG_TEXTS.flatMap((member) => ['text', member])],
    ['XADD', 'log', `${2n ** 64n - 1n}-${2n ** 64n - 1n}`, 'last', ''],
    ['PEXPIREAT', 'hash:large', FAR],
    ['PEXPIREAT', 'string:1', FAR],
  ]);
  await fillStreams(client);
  return ((await client.call('KEYS', '*')) as string[]).sort();
}

/** A stream with a value of the one size whose encoding changed after Redis 7. */
export async function fillDisputedStream(client: Client): Promise<string[]> {
  await run(client, [['XADD', 'disputed', '1-1', 'text', 'x'.repeat(16_378), 'next', 1]]);
  return ['disputed'];
}

/** Needs Redis 7.4 or later. */
export async function fillExpiringHashes(client: Client): Promise<string[]> {
  await run(client, [
    ['HSET', 'expiring:small', 'a', 1, 'b', 2, 'c', 3],
    ['HPEXPIREAT', 'expiring:small', FAR, 'FIELDS', 1, 'b'],
    ['HSET', 'expiring:large', ...keysOf('field', 700).flatMap((field) => [field, field])],
    ...[3, 300, 699].map((index) => [
      'HPEXPIREAT',
      'expiring:large',
      FAR - index,
      'FIELDS',
      1,
      `field:${index}`,
    ]),
  ]);
  return ['expiring:large', 'expiring:small'];
}

const hex = ({ data }) => data.toString('hex');

/** A key's type, expiry time and exact contents, in a form that is the same for every server. */
export async function contentsOf(client: Client, key: string | Buffer): Promise<unknown> {
  const [type, expiresAt] = await client.pipeline([
    ['TYPE', key],
    ['PEXPIRETIME', key],
  ]);
  const itemsOf = async (name, ...rest) => (await client.callRaw(name, key, ...rest)).items;
  const inPairs = (items, second) =>
    items.flatMap((item, index) =>
      index % 2 === 0 ? `${hex(item)}=${second(items[index + 1], index / 2)}` : [],
    );
  const readers = {
    none: () => null,
    string: async () => hex(await client.callRaw('GET', key)),
    list: async () => (await itemsOf('LRANGE', 0, -1)).map(hex),
    set: async () => (await itemsOf('SMEMBERS')).map(hex).sort(),
    zset: async () =>
      inPairs(await itemsOf('ZRANGE', 0, -1, 'WITHSCORES'), (score) =>
        Number(score.text().replace('inf', 'Infinity')),
      ),
    async hash() {
      const items = await itemsOf('HGETALL');
      const fields = items.filter((_, index) => index % 2 === 0).map(({ data }) => data);
      const times = await client.call('HPEXPIRETIME', key, 'FIELDS', fields.length, ...fields);
      return inPairs(items, (value, index) => `${hex(value)}@${times[index] ?? -1}`).sort();
    },
    stream: async () => (await client.callRaw('XRANGE', key, '-', '+')).bytes.toString('hex'),
  };
  return { type, expiresAt, value: await readers[type as string]() };
}

/** The contents of the keys, with the groups of the streams of `fillSamples` if those are among them. */
export async function describe(client: Client, keys: readonly string[]): Promise<unknown> {
  const all = await Promise.all(
    keys.map(async (key) => [key, JSON.stringify(await contentsOf(client, key))]),
  );
  return { ...Object.fromEntries(all), groups: keys.includes('stream') && (await describeStreams(client)) };
}

export const dumpOf = async (client: Client, key: string): Promise<Buffer> =>
  (await client.callRaw('DUMP', key)).data;

/** Copies the keys with `DUMP` and `RESTORE`. */
export async function transfer(from: Client, to: Client, keys: readonly string[]): Promise<void> {
  const restores = keys.map(async (key) => {
    const expiresAt = Math.max((await from.call('PEXPIRETIME', key)) as number, 0);
    return ['RESTORE', key, expiresAt, await dumpOf(from, key), 'ABSTTL', 'REPLACE'];
  });
  await run(to, await Promise.all(restores));
}

export const bytesOf = (hexText: string): Buffer => Buffer.from(hexText.replaceAll(' ', ''), 'hex');

/** Adds a version and a correct checksum to a payload's body. */
export function sealed(body: Buffer | string, version = 10): Buffer {
  const payload = Buffer.concat([typeof body === 'string' ? bytesOf(body) : body, Buffer.alloc(10)]);
  payload.writeUInt16LE(version, payload.length - 10);
  payload.writeBigUInt64LE(new Crc64().update(Span.of(payload.subarray(0, -8))).value, payload.length - 8);
  return payload;
}

const ZIPLIST_A_7 = '10 10000000 0d000000 0200 000161 03f8 ff';
const ZIPLIST_INTEGERS =
  '29 29000000 1e000000 0600 00f1 02fe80 03c00080 04f0000080 05d000000080 06e00000000000000080 ff';

/** The encodings that no current server writes. Redis 7.0 reads them all. */
export const OLD_ENCODINGS = {
  zipmap: '09 0d 02 0161 010231ffff 0162 0000 ff',
  'ziplist list': `0a ${ZIPLIST_INTEGERS}`,
  'ziplist sorted set': `0c ${ZIPLIST_A_7}`,
  'ziplist hash': `0d ${ZIPLIST_A_7}`,
  quicklist: `0e 03 ${ZIPLIST_A_7} 0b 0b000000 0a000000 0000 ff ${ZIPLIST_INTEGERS}`,
  'quicklist with a plain node': '12 01 01 03616263',
  'text scores': '03 03 0161 fe 0162 03312e35 0163 ff',
  'first stream format':
    `0f 01 10 0000000000000001 0000000000000001 1d 1d000000 0a00 0101 0001 0101 816602 0001
     0201 0001 0001 817602 0401 ff 01 0101 01 0167 0101 01 0000000000000001 0000000000000001 0100000000000000 02
     01 0163 0100000000000000 01 0000000000000001 0000000000000001`.replaceAll('\n', ''),
};
