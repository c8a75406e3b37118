import { fileURLToPath } from 'node:url';
import t from 'tap';
import { words } from '../compat/harness/scripts.js';
import { flood, KB, meta, settled, sharedServer, stats } from '../features/setup.js';
import { nameOn, placementOf, plain, ringOf, serve, startProxy } from '../../proxy/serving/setup.js';
import { NEEDS_TRACKING, startBackend } from '../../support/backend.js';
import { toValue, until } from '../../support/client.js';

const tables = fileURLToPath(new URL('tables.mjs', import.meta.url));
const [{ server, fresh }, redis] = await Promise.all([
  sharedServer(t, { args: ['--tables', tables] }),
  serve(t, startBackend()),
]);
const ring = ringOf([server, redis]);
const proxy = await startProxy(t, { backends: ring, tables });
const placeOf = placementOf(ring);

const script = (text) => text.split(';').map(words);
const run = async (client, text) => plain(await client.pipeline(script(text)));
const numbers = (count) => Array.from({ length: count }, (_, index) => index);
const blockOf = (hash) => ''.padEnd(8 * KB, `${hash} `);
const keysOf = (client, name, hashes) => client.call('FEATURE.PREFIXKEYS', name, 'HASHES', ...hashes);
const store = (client, name, hashes, options = [], from = 0) =>
  client.call(
    'FEATURE.SETPREFIX',
    name,
    ...options,
    'BLOCKS',
    ...hashes.flatMap((hash, rank) => [hash, rank < from ? '' : blockOf(hash)]),
  );

const nameFor = (place) => nameOn(place, placeOf, (serial) => `kv:{${serial}}`);
const SITES = [
  { title: 'alone', endpoint: server, name: 'kv' },
  { title: 'on a Warmfront backend', endpoint: proxy, name: nameFor(0) },
  { title: 'on a Redis backend', endpoint: proxy, name: nameFor(1) },
  { title: 'spread over both', endpoint: proxy, name: 'kv:{}', isSpread: true },
];

for (const { title, endpoint, name, isSpread } of SITES) {
  const SET = `FEATURE.SETPREFIX ${name}`;
  const GET = `FEATURE.GETPREFIX ${name}`;
  const LEN = `FEATURE.PREFIXLEN ${name}`;
  const connect = async () => {
    const client = await endpoint.connect();
    await client.call('FLUSHALL');
    return client;
  };

  await t.test(`the longest prefix, ${title}`, async (t) => {
    const client = await connect();
    const cases = [
      [`${GET} HASHES a b`, []],
      [`${SET} EX 1000 COST 2.5 BLOCKS a A b B c C`, 'OK'],
      [`${SET} BLOCKS a "" b "" d D`, 'OK'],
      [`${SET} BLOCKS x X b other`, 'OK'],
      [`${GET} HASHES a b c d`, ['A', 'B', 'C']],
      [`${GET} HASHES a b d`, ['A', 'B', 'D']],
      [`${GET} HASHES x b c`, ['X', 'other']],
      [`${GET} HASHES b`, []],
      [`${GET} HASHES ab`, []],
      [`${GET} FROM 1 HASHES a b c e`, ['B', 'C']],
      [`${GET} FROM 2 HASHES a b`, []],
      [`${LEN} HASHES a b e c`, 2],
      [`${LEN} FROM 1 HASHES a b c`, 2],
      [`${LEN} FROM 1 HASHES a`, 0],
      ['DBSIZE', 6],
    ];
    t.strictSame(
      await run(client, cases.map(([line]) => line).join(';')),
      cases.map(([, reply]) => reply),
    );
    const [head, , tail] = await keysOf(client, name, ['a', 'b', 'd']);
    const described = await meta(client, head);
    t.equal(Number(described['cost-ms']), 2.5);
    t.ok(described['ttl-ms'] > 900_000, 'an empty block leaves the stored one as it is');
    t.has(await meta(client, tail), { table: 'kv', 'ttl-ms': -1, 'cost-ms': null });
  });

  await t.test(`a gap ends the prefix wherever it is, ${title}`, async (t) => {
    const client = await connect();
    const hashes = numbers(8);
    const keys = await keysOf(client, name, hashes);
    t.equal(new Set(keys.map(placeOf)).size, isSpread ? 2 : 1);
    for (const gap of hashes) {
      await client.call('FEATURE.SETPREFIX', name, 'BLOCKS', ...hashes.flatMap((hash) => [hash, hash]));
      await client.pipeline([['DEL', keys[gap]], gap % 2 === 0 ? ['PING'] : ['HSET', keys[gap], 'f', 1]]);
      const all = `HASHES ${hashes.join(' ')}`;
      t.strictSame(await run(client, `${GET} ${all}; ${LEN} ${all}; ${LEN} FROM ${gap + 1} ${all}`), [
        numbers(gap).map(String),
        gap,
        7 - gap,
      ]);
    }
  });

  if (isSpread) continue;

  await t.test(`transactions and tracking, ${title}`, async (t) => {
    const [client, writer] = [await connect(), await connect()];
    await run(client, 'HELLO 3');
    const lookUps = `${GET} HASHES a b c; ${LEN} HASHES a b c; ${LEN} FROM 1 HASHES a`;
    const replies = await run(client, `MULTI; ${SET} BLOCKS a A b B; ${lookUps}; EXEC`);
    t.strictSame(replies.at(-1), ['OK', ['A', 'B'], 2, 0]);

    // One backend without tracking makes a proxy announce that any key may have changed.
    await t.test('tracking', endpoint === proxy ? NEEDS_TRACKING : {}, async (t) => {
      const [, , gap] = await keysOf(client, name, ['a', 'b', 'c']);
      await run(client, `CLIENT TRACKING ON; MULTI; ${GET} FROM 2 HASHES a b c; EXEC`);
      await run(writer, `${SET} BLOCKS a "" b "" c C`);
      t.strictSame(toValue((await client.read())[0]), ['invalidate', [gap]], 'a longer prefix is announced');
    });
    await client.close();
  });
}

await t.test('keys follow the documented digest, and a chain shares a tag', async (t) => {
  // From: (head -c 32 /dev/zero; printf a) | sha256sum, and the same of that digest and "b".
  t.strictSame(await keysOf(await fresh(), 'kv:model', ['a', 'b']), [
    'kv:model:{41a0370c}41a0370c3d9f42773a59e8e01651911cf43b1e3f66944cbb690029debc4eb647',
    'kv:model:{41a0370c}abccbe9b24d2bbd3aa1360d605147a841dd051130131c6929d6004e1ae4796e8',
  ]);
});

await t.test('bad input is refused, alone and in a proxy', async (t) => {
  const cases = [
    ['FEATURE.SETPREFIX kv BLOCKS a A b', /syntax/],
    ['FEATURE.SETPREFIX kv EX 1 COST 1', /syntax/],
    ['FEATURE.SETPREFIX kv EX 1 PX 1 BLOCKS a A', /syntax/],
    ['FEATURE.SETPREFIX kv EX 0 BLOCKS a A', /invalid expire time in 'feature.setprefix'/],
    ['FEATURE.SETPREFIX kv COST raw BLOCKS a A', /COST must be/],
    ['FEATURE.SETCHAIN 0 RAW a A b', /wrong number/],
    ['FEATURE.SETCHAIN -1 RAW a A', /invalid expire time/],
    ['FEATURE.GETPREFIX kv a b', /syntax/],
    ['FEATURE.GETPREFIX kv FROM 0 HASHES', /syntax/],
    ['FEATURE.GETPREFIX kv FROM 2 HASHES a', /FROM must be/],
    ['FEATURE.PREFIXLEN kv FROM -1 HASHES a', /FROM must be/],
    [`FEATURE.GETPREFIX ${'n'.repeat(257)} HASHES a`, /256 bytes/],
    [`FEATURE.GETPREFIX kv HASHES${' a'.repeat(16_385)}`, /16384 blocks/],
    ['FEATURE.GETPREFIX derived HASHES a', /cannot hold blocks/],
    ['FEATURE.SETPREFIX derived BLOCKS a A', /cannot (hold blocks|be written)/],
  ];
  for (const client of [await fresh(), proxy.client]) {
    t.match(
      await run(client, cases.map(([line]) => line).join(';')),
      cases.map(([, error]) => error),
    );
  }
});

await t.test("a declared table's lifetime and compression apply", async (t) => {
  const client = await fresh();
  for (const name of ['brief', 'packed']) await store(client, name, [1, 2]);
  t.ok((await meta(client, (await keysOf(client, 'brief', [1]))[0]))['ttl-ms'] > 0);
  t.ok((await meta(client, (await keysOf(client, 'packed', [1]))[0])).bytes < KB);
  await flood(client);
  t.strictSame(await client.call('FEATURE.GETPREFIX', 'packed', 'HASHES', 1, 2), [1, 2].map(blockOf));
});

await t.test("a proxy gives a table's lifetime only to the keys that are written", async (t) => {
  const [source, target] = ['brief:{1}source', 'brief:{1}target'];
  const text = `SET ${source} a; PERSIST ${source}; BITOP NOT ${target} ${source}; TTL ${source}; PERSIST ${target}`;
  t.strictSame(await run(proxy.client, text), ['OK', 1, 1, -1, 1]);
});

await t.test('dear blocks are spilled, and none after a gap is read', async (t) => {
  const client = await fresh({ 'disk-cost': 1 });
  const hashes = numbers(20);
  const all = `kv HASHES ${hashes.join(' ')}`;
  const keys = await keysOf(client, 'kv', hashes);
  await store(client, 'kv', hashes, ['COST', 5]);
  await store(client, 'cheap', hashes, ['COST', 0.01]);
  await client.call('DEL', keys[3]);
  await flood(client);
  t.has(await stats(client, 'cheap'), { keys: 0, write_skips: 20 });
  t.has(await stats(client, 'kv'), { keys: 19, keys_in_memory: 0 });

  const readsOf = async (text) => {
    const before = (await client.info()).disk_reads;
    return [(await run(client, text)).at(-1), (await client.info()).disk_reads - before];
  };
  const head = numbers(3).map(blockOf);
  t.strictSame(await readsOf(`FEATURE.PREFIXLEN ${all}`), [3, 3], 'three headers');
  t.strictSame(await readsOf(`FEATURE.GETPREFIX ${all}`), [head, 6], 'and three values');
  t.strictSame(await readsOf(`MULTI; SET other 1; FEATURE.GETPREFIX ${all}; EXEC`), [['OK', head], 0]);

  const [[, whole]] = await readsOf(`MULTI; SET ${keys[3]} filled; FEATURE.GETPREFIX ${all}; EXEC`);
  t.strictSame(whole, hashes.map(blockOf).with(3, 'filled'), 'a transaction sees past a gap that it closes');
});

await t.test('behind a block that has lapsed on disk, only headers are read', async (t) => {
  const client = await fresh();
  const hashes = numbers(10);
  await store(client, 'old', hashes.slice(0, 1), ['COST', 1000]);
  await store(client, 'old', hashes, [], 1);
  await flood(client);
  await client.call('FEATURE.INVALIDATE', 'old');
  const before = (await settled(client)).disk_reads;
  t.strictSame(await client.call('FEATURE.GETPREFIX', 'old', 'HASHES', ...hashes), []);
  t.ok((await client.info()).disk_reads - before <= hashes.length);
});

await t.test('the tail of a chain goes before its head, also of one that grew', async (t) => {
  const client = await fresh({ eviction: 'lru', 'table-priority': 'no', 'disk-cost': 1 });
  const hashes = numbers(160);
  for (const end of [40, 80, 160])
    await store(client, 'kv', hashes.slice(0, end), ['COST', 0], end > 40 ? end / 2 : 0);
  await until(async () => (await client.call('DBSIZE')) < hashes.length);
  const [length, stored] = await run(client, `FEATURE.PREFIXLEN kv HASHES ${hashes.join(' ')}; DBSIZE`);
  t.ok(length > 40);
  t.equal(length, stored, 'every block that is kept can be reached');
});

await t.test('the example', async (t) => {
  await fresh();
  const printed = t.capture(console, 'log');
  process.argv[2] = `redis://${server.address}`;
  await import('../../../examples/prefix-cache.js');
  t.strictSame(printed.args().flat(), [
    'reused 0 of 4 blocks',
    'reused 2 of 4 blocks',
    'reused 4 of 5 blocks',
  ]);
});
