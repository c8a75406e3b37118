import t from 'tap';
import { keysOf, run } from '../../commands/features/setup.js';
import { configure, ringOf, serve, startProxy } from '../../proxy/serving/setup.js';
import { startBackend } from '../../support/backend.js';
import { startWarmfront } from '../../support/servers.js';
import { bytesOf, decodePacked, moduleOf, numbersOf, read } from './setup.js';

const tablesWith = (projection) => `
  i: { type: 'vector', dim: 2, quantize: 'int8' },
  p: { type: 'vector', dim: 4, project: '${projection}.npy' },
  shown: { from: ['p'], compute: ([v]) => v.join() },
  z: { compress: 'lz4' }`;

const module = moduleOf(tablesWith('sums'));
const [redis, first, second] = await Promise.all(
  [startBackend(), startWarmfront({ tables: module.path }), startWarmfront({ tables: module.path })].map(
    (server) => serve(t, server),
  ),
);
const { client } = await startProxy(t, { tables: module.path, backends: ringOf([redis, first]) });
const failure = async (...command) => (await client.call(...command))?.message;
// Keys that differ only at their end are placed together.
const spread = (table) => keysOf(table, 20).map((key) => `${key}:spread`);
const [rounded, projected] = [spread('i'), spread('p')];
const batch = async (name, keys, decode) =>
  (await client.callRaw(name, ...keys)).items.map(({ data }) => decode(data));

async function checkReads(t) {
  for (const [keys, numbers] of [
    [rounded, [127, 1]],
    [projected, [3, 7]],
  ]) {
    const expected = keys.map(() => numbers);
    t.same(await batch('MGET', keys, numbersOf), expected);
    t.same(await batch('FEATURE.MPACKED', keys, (bytes) => decodePacked(bytes).numbers), expected);
    t.same(await Promise.all(keys.map((key) => read(client, 'GET', key))), expected);
    t.same(
      await client.pipeline(keys.map((key) => ['STRLEN', key])),
      keys.map(() => 8),
    );
  }
  t.same(await client.call('MGET', ...spread('shown')), Array(20).fill('3,7'));
}

await t.test('reads are the same from either kind of backend, with and without the near cache', async (t) => {
  await run(client, [
    ...rounded.map((key) => ['SET', key, bytesOf([127, 1.2])]),
    ...projected.map((key) => ['FEATURE.SET', key, bytesOf([1, 2, 3, 4])]),
    ['SET', 'z:1', 'a'.repeat(5000)],
  ]);
  for (const backend of [redis, first]) t.ok((await backend.client.call('EXISTS', ...projected)) > 0);
  for (const isOn of ['no', 'yes']) {
    await configure(client, { 'near-cache': isOn });
    await checkReads(t);
    t.equal(await client.call('GET', 'z:1'), 'a'.repeat(5000));
  }
});

await t.test('a proxy refuses a bad vector before any backend has a part of the write', async (t) => {
  const pairs = spread('i:new').flatMap((key) => [key, bytesOf([1, 2])]);
  t.match(await failure('MSET', ...pairs, 'i:bad', bytesOf([1, NaN])), 'NaN at index 1');
  t.equal(await client.call('EXISTS', ...spread('i:new')), 0);
  t.match(
    (await client.pipeline([['MULTI'], ['SET', 'i:1', 'short'], ['EXEC']]))[2][0].message,
    'wrong length',
  );
  t.match(await failure('APPEND', 'i:1', 'x'), 'is written whole');
  t.match(await failure('EVAL', 'return 1', 1, 'i:1'), 'is written whole');
  t.match(await failure('RENAME', '{a}', 'i:{a}'), "another table's record");
  t.match(await failure('GETDEL', 'p:1'), 'cannot return a projected vector');
  t.match((await client.pipeline([['MULTI'], ['GET', 'p:1'], ['EXEC']]))[2][0].message, 'projected vector');
  t.same(
    await client.pipeline([
      ['SET', 'p:{a}', bytesOf([1, 2, 3, 4])],
      ['RENAME', 'p:{a}', 'p:{a}2'],
      ['UNLINK', 'p:{a}2'],
    ]),
    ['OK', 'OK', 1],
  );
});

await t.test('vectors move to a new backend as they are', async (t) => {
  const before = await first.client.call('EXISTS', ...projected);
  await configure(client, { backends: ringOf([redis, first, second]) });
  // A write moves its key first.
  await run(
    client,
    [...rounded, ...projected].map((key) => ['PERSIST', key]),
  );
  t.ok((await first.client.call('EXISTS', ...projected)) < before);
  await checkReads(t);
});

await t.test('under another projection no copy and no backend gives the old numbers', async (t) => {
  module.write(tablesWith('ends'));
  for (const each of [first.client, second.client, client]) await run(each, [['FEATURE.RELOAD']]);
  const found = await Promise.all(
    projected.map((key) =>
      read(client, 'GET', key).then(String, ({ message }) => /another projection/.exec(message)?.[0]),
    ),
  );
  t.same([...new Set(found)].sort(), ['1,4', 'another projection']);
});
