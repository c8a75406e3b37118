// DUMP and RESTORE, against Redis 7.0. test/peers/dump.test.ts has the newer servers.
import t from 'tap';
import { serve, startProxy } from '../../proxy/serving/setup.js';
import { startRedis, startWarmfront } from '../../support/servers.js';
import { startOrigin } from '../../tables/origin/mock.js';
import { moduleOf } from '../../tables/vectors/setup.js';
import { flood, meta, run } from '../features/setup.js';
import {
  bytesOf,
  contentsOf,
  describe,
  dumpOf,
  FAR,
  fillDisputedStream,
  fillExpiringHashes,
  fillSamples,
  OLD_ENCODINGS,
  sealed,
  transfer,
} from './samples.js';

const origin = await startOrigin();
const { folder } = moduleOf('');
const tables = origin.writeModule(`
  sums: { type: 'vector', dim: 4, project: '${folder}/sums.npy', quantize: 'int8' },
  ends: { type: 'vector', dim: 4, project: '${folder}/ends.npy' },
  failing: { load: () => Promise.reject(new Error('down')), fallback: 'spare' },
  saved: origin('saved', 'load', 'save'),
  twice: { from: ['saved'], compute: ([text]) => text + text },
  item: { type: 'vector', dim: 2 },
  answer: { semantic: { dim: 2 } },
  brief: { ttl: '1h' },
  plane: { tile: '1h', windows: { flights: { op: 'count', over: '7d' } } },
`);
const [redis, server] = await Promise.all([
  serve(t, startRedis()),
  serve(t, startWarmfront({ tables, maxmemory: '1mb' })),
]);
const { client } = server;
t.beforeEach(() => Promise.all([redis, server].map((each) => each.client.call('FLUSHALL'))));

const floats = (...numbers) => Buffer.from(Float32Array.from(numbers).buffer);
const stringPayload = (bytes: Buffer) => sealed(Buffer.concat([Buffer.of(0, bytes.length), bytes]));
const errorOf = async (reply) => (await reply).message;

await t.test('every type goes from Redis and back, also from disk', async (t) => {
  const keys = await fillSamples(redis.client);
  const expected = await describe(redis.client, keys);
  await transfer(redis.client, client, keys);
  await flood(client);
  await redis.client.call('FLUSHALL');
  await redis.client.call('CONFIG', 'SET', 'sanitize-dump-payload', 'yes');
  await transfer(client, redis.client, keys);
  t.strictSame(await describe(redis.client, keys), expected);
  t.strictSame(await describe(client, keys), expected);
  t.equal(await client.call('PFCOUNT', 'dense'), await redis.client.call('PFCOUNT', 'dense'));

  await flood(client);
  const [, , , { items }] = await client.pipelineRaw([
    ['MULTI'],
    ['RESTORE', 'copy', 0, await dumpOf(redis.client, 'zset:large')],
    ['DUMP', 'list:large'],
    ['EXEC'],
  ]);
  t.strictSame(items[1].data, await dumpOf(client, 'list:large'), 'in a transaction');
  t.strictSame(await contentsOf(client, 'copy'), await contentsOf(client, 'zset:large'));

  await flood(client);
  await run(client, [
    ['EVAL', "redis.call('RESTORE', 'copy', 0, redis.call('DUMP', 'set:large'), 'REPLACE')", 0],
  ]);
  t.strictSame(await contentsOf(client, 'copy'), await contentsOf(client, 'set:large'), 'in a script');
});

await t.test("a restored stream's nodes end where XADD would end them", async (t) => {
  const add = (key, rank) => ['XADD', key, `${rank}-1`, 'f', 'v'.repeat(rank % 97 < 2 ? 5000 : rank % 50)];
  const ranks = Array.from({ length: 1500 }, (_, index) => index + 1);
  await run(client, [
    ['CONFIG', 'SET', 'stream-node-max-entries', 4],
    ...ranks.map((rank) => add('added', rank)),
  ]);
  await run(client, [['RESTORE', 'restored', 0, await dumpOf(client, 'added')]]);
  await flood(client);
  const use = (key) => [
    ...[1501, 1502, 1503].map((rank) => add(key, rank)),
    ['XRANGE', key, '-', '+'],
    ...[1500, 1404, 700, 2].map((length) => ['XTRIM', key, 'MAXLEN', '~', length, 'LIMIT', 0]),
    ['XINFO', 'STREAM', key],
  ];
  t.strictSame(await client.pipeline(use('restored')), await client.pipeline(use('added')));
  await client.call('CONFIG', 'SET', 'stream-node-max-entries', 100);
});

await t.test('an entry that Redis 7 would misread is taken from it, and never given to it', async (t) => {
  const keys = await fillDisputedStream(redis.client);
  await transfer(redis.client, client, keys);
  t.strictSame(await describe(client, keys), await describe(redis.client, keys));
  t.match(
    await errorOf(redis.client.call('RESTORE', 'key', 0, await dumpOf(client, keys[0]))),
    'payload version',
  );
});

await t.test('old encodings are read as Redis reads them', async (t) => {
  for (const [name, body] of Object.entries(OLD_ENCODINGS)) {
    for (const each of [redis, server]) await run(each.client, [['RESTORE', name, 0, sealed(body, 9)]]);
    t.strictSame(await contentsOf(client, name), await contentsOf(redis.client, name), name);
  }
});

await t.test('a payload names the oldest version that holds its value', async (t) => {
  const hashes = await fillExpiringHashes(client);
  await run(client, [
    ['ZADD', 'zset', 1.5, 'a'],
    ['XADD', 'plain', '1-1', 'f', 'v'],
    ['XGROUP', 'CREATE', 'grouped', 'g', '$', 'MKSTREAM'],
  ]);
  t.strictSame(await dumpOf(client, 'zset'), sealed('03 01 0161 03312e35', 6));
  const payloads = await Promise.all(['plain', 'grouped', hashes[0]].map((key) => dumpOf(client, key)));
  t.strictSame(
    payloads.map((payload) => payload.readUInt16LE(payload.length - 10)),
    [9, 10, 12],
  );
  t.match(await errorOf(redis.client.call('RESTORE', 'key', 0, payloads[2])), 'payload version');
  const expected = await describe(client, hashes);
  await transfer(client, client, hashes);
  t.strictSame(await describe(client, hashes), expected);
});

await t.test(
  "Valkey's and early forms of field lifetimes are read, and expired fields are dropped",
  async (t) => {
    for (const payload of [
      sealed('16 03 0161 0131 00409452a3030000 0162 0132 ffffffffffffffff 0163 0133 0100000000000000', 80),
      sealed('16 03 81000003a352944000 0161 0131 00 0162 0132 01 0163 0133', 12),
    ]) {
      await run(client, [['RESTORE', 'hash', 0, payload, 'REPLACE']]);
      t.strictSame(await client.call('HPEXPIRETIME', 'hash', 'FIELDS', 3, 'a', 'b', 'c'), [FAR, -1, -2]);
    }
    await run(client, [['RESTORE', 'hash', FAR, sealed('16 01 01 0163 0133', 12), 'REPLACE']]);
    t.equal(await client.call('EXISTS', 'hash'), 0);
  },
);

await t.test('a damaged payload gets a clear error, and changes nothing', async (t) => {
  const stream = OLD_ENCODINGS['first stream format'].replaceAll(' ', '');
  const node = stream.slice(4, stream.indexOf('0401ff') + 6);
  const cases = [
    ['02 02 0161 0161', 'a set has a member twice'],
    ['02 02 c007 0137', 'a set has a member twice'],
    ['04 02 0161 0131 0161 0132', 'a hash has a field twice'],
    ['03 02 0161 0131 0161 0132', 'a sorted set has a member twice'],
    ['05 01 0161 000000000000f87f', 'a score is not a number'],
    ['03 01 0161 fd', 'a score is not a number'],
    ['01 00', 'a collection is empty'],
    ['10 07 07000000 0000 ff', 'a collection is empty'],
    ['12 01 02 07 07000000 0000 ff', 'a collection is empty'],
    ['12 01 01 00', 'a list has a node of no bytes'],
    ['10 0a 0a000000 0100 816102 ff', 'a listpack has too few entries'],
    ['14 0a 0a000000 0200 816102 ff', 'a listpack has a wrong count'],
    ['14 0a 0a000000 0100 856102 ff', 'a listpack is shorter than its contents claim'],
    ['0b 0c 02000000 02000000 0200 0100', 'an intset is out of order'],
    ['01 81 0000ffffffffffff 0161', 'the data ends in the middle'],
    ['01 01 0161 0162', 'there are bytes left over'],
    ['00 81 0000ffffffffffff', 'a string claims 281474976710655 bytes'],
    ['00 c3 02 80 10000000 0061', 'a compressed string claims more bytes'],
    ['00 c3 04 04 0061 2005', 'a compressed string is damaged'],
    [`0f02${node}${node}02010100`, "a stream's ids are out of order"],
    [`0f01${node}02010100`, "a stream's length differs"],
    [`0f01${node}01010000`, "a stream's last id is below"],
    [stream.replace(/01$/, '02'), 'a consumer has a pending entry that its group lacks'],
    [
      '07 8145e25238df912c03 00',
      "the value is of the module type 'ReJSON-RL', which Warmfront does not store",
    ],
    ['1c 01 00 00 03 0178', 'the value is an array'],
    ['63', 'a value has the unknown type 99'],
    ['00 0161 5746 01 000000000000f0bf', "Warmfront's own data after the value is not valid"],
    ['00 0161 5746 04 08 00000000 0000c07f', 'an embedding is not valid'],
  ];
  await client.call('SET', 'key', 'old');
  for (const [body, fault] of cases)
    t.match(
      await errorOf(client.call('RESTORE', 'key', 0, sealed(body), 'REPLACE')),
      `ERR Bad data format: ${fault}`,
    );
  for (const payload of [sealed('00 0161', 15), sealed('00 0161').fill(0, 5), bytesOf('00')])
    t.match(
      await errorOf(client.call('RESTORE', 'key', 0, payload, 'REPLACE')),
      'version or checksum are wrong',
    );
  t.equal(await client.call('GET', 'key'), 'old');
});

await t.test("Warmfront's own data travels after the value, where Redis ignores it", async (t) => {
  await run(client, [
    ['FEATURE.SET', 'key', 'a', 'COST', 2, 'TS', 1],
    ['FEATURE.SET', 'answer:1', 'yes', 'VECTOR', floats(3, 4)],
    ['XADD', 'stream', '1-1', 'f', 'v'],
    ['XGROUP', 'CREATE', 'stream', 'g', 0],
    ['XGROUP', 'CREATECONSUMER', 'stream', 'g', 'idle'],
  ]);
  t.strictSame(
    await dumpOf(client, 'key'),
    sealed('00 0161 5746 01 0000000000000040 02 000000000000f03f', 6),
  );
  t.match((await dumpOf(client, 'stream')).subarray(0, -10).toString('hex'), /57460501f{16}$/);
  const keys = ['key', 'answer:1', 'stream'];
  await transfer(client, client, keys);
  t.equal(Number((await meta(client, 'key'))['cost-ms']), 2);
  t.equal(await client.call('OBJECT', 'TS', 'key'), '1');
  t.strictSame((await client.callRaw('OBJECT', 'VECTOR', 'answer:1')).data, floats(3, 4));
  t.strictSame((await client.call('XINFO', 'CONSUMERS', 'stream', 'g'))[0].slice(-2), ['inactive', -1]);
  await redis.client.call('CONFIG', 'SET', 'sanitize-dump-payload', 'yes');
  await transfer(client, redis.client, keys);
  t.strictSame(await redis.client.call('MGET', 'key', 'answer:1'), ['a', 'yes']);
});

await t.test("a table's fallback is dumped as a plain string", async (t) => {
  t.strictSame(await dumpOf(client, 'failing:1'), sealed('00 05 7370617265', 6));
});

await t.test('a projected vector is restored only under its own projection', async (t) => {
  await run(client, [['SET', 'sums:1', floats(1, 2, 3, 4)]]);
  const [{ data: vector }, payload] = [await client.callRaw('GET', 'sums:1'), await dumpOf(client, 'sums:1')];
  const restore = (key, given = payload) => client.call('RESTORE', key, 0, given, 'REPLACE');
  for (const key of ['sums:2', 'plain']) {
    t.equal(await restore(key), 'OK');
    t.strictSame((await client.callRaw('GET', key)).data, vector, 'it is not projected again');
  }
  t.strictSame(await dumpOf(client, 'sums:2'), payload);
  for (const key of ['ends:1', 'item:1'])
    t.match(await errorOf(restore(key)), 'was made by another projection');
  t.match(await errorOf(restore('sums:2', stringPayload(vector))), 'the vector has the wrong length');

  // The annex starts after the type, the length and two numbers.
  const annex = payload.subarray(10, -10);
  const forged = (bytes) => sealed(Buffer.concat([Buffer.of(0, bytes.length), bytes, annex]));
  t.match(await errorOf(restore('sums:2', forged(floats(1, 2, 3, 4)))), 'the vector has the wrong length');
  t.match(await errorOf(restore('sums:2', forged(floats(1, NaN)))), 'must be finite');
  t.strictSame((await client.callRaw('GET', 'sums:2')).data, vector);
  await transfer(client, redis.client, ['sums:1']);
  t.strictSame((await redis.client.callRaw('GET', 'sums:1')).data, vector);
});

await t.test(
  'an embedding that does not fit its key leaves the value whole, and is never found',
  async (t) => {
    const embedding = (...numbers) =>
      Buffer.concat([bytesOf('5746 04'), Buffer.of(4 + 4 * numbers.length, 0, 0, 0, 0), floats(...numbers)]);
    const value = floats(1, 2);
    for (const annex of [embedding(3, 4), embedding(3, 4, 5)]) {
      for (const key of ['plain', 'item:1', 'answer:1']) {
        const payload = sealed(Buffer.concat([Buffer.of(0, value.length), value, annex]));
        await run(client, [['RESTORE', key, 0, payload, 'REPLACE']]);
        t.strictSame((await client.callRaw('GET', key)).data, value);
      }
      t.equal(await client.call('APPEND', 'plain', 'x'), 9);
      t.strictSame(await client.call('FEATURE.NEAR', 'answer', 'VECTOR', floats(3, 4)), []);
    }
  },
);

await t.test("declared tables' rules hold, also through a proxy", async (t) => {
  const proxy = await startProxy(t, { backends: redis.address, tables });
  const [text, list] = [stringPayload(Buffer.from('new')), sealed('01 01 0161')];
  for (const each of [client, proxy.client]) {
    const restore = (key, payload) => each.call('RESTORE', key, 0, payload, 'REPLACE');
    t.match(await errorOf(restore('twice:1', text)), 'a derived key');
    t.match(await errorOf(restore('plane:1', text)), 'is written with FEATURE.ADD');
    t.match(await errorOf(restore('item:1', text)), 'the vector has the wrong length');
    t.match(await errorOf(restore('item:1', list)), 'must be a string of float32');
    t.equal(await restore('item:1', stringPayload(floats(1, 2))), 'OK');
    t.strictSame((await each.callRaw('GET', 'item:1')).data, floats(1, 2));
    t.equal(await restore('brief:1', list), 'OK');
    t.ok((await each.call('TTL', 'brief:1')) > 3000);
    origin.table('saved').rows.clear();
    t.match(await errorOf(restore('saved:1', list)), 'takes no list');
    t.equal(await restore('saved:1', text), 'OK');
    t.equal(origin.table('saved').rows.get('1'), 'new');
    t.equal(await each.call('GET', 'twice:1'), 'newnew');
    t.equal(await each.call('RESTORE-ASKING', 'asked', 0, text), 'OK');
    t.equal((await dumpOf(each, 'asked')).toString('latin1', 2, 5), 'new');
  }
  const migrate = ['MIGRATE', '127.0.0.1', server.port, 'asked', 0, 1000, 'REPLACE'];
  t.match(await errorOf(proxy.client.call(...migrate)), 'a proxy does not offer MIGRATE');
  await proxy.client.pipeline([['MULTI'], migrate, ['EXEC']]);
  t.equal(await redis.client.call('EXISTS', 'asked'), 1, 'nor does it pass one on in a transaction');
});
