import { deflateSync } from 'node:zlib';
import t from 'tap';
import { featureHashes, KEY, strings, ZIPF } from '../../bench/data-sets.js';
import { builtinGenerator, sendEach } from '../../bench/generators/builtin.js';
import { drive } from '../../bench/generators/drive.js';
import { findMemtier } from '../../bench/generators/memtier.js';
import { RequestBatch } from '../../bench/generators/request-batch.js';
import { withSubscribers } from '../../bench/generators/subscribers.js';
import { turnover } from '../../bench/generators/turnover.js';
import { sum } from '../../bench/statistics.js';
import { ID } from '../../bench/traffic.js';
import { collectionsGroup } from '../../bench/workloads/collections.js';
import { messagingGroup } from '../../bench/workloads/messaging.js';
import { encode } from '../support/client.js';
import { startRedis } from '../support/servers.js';

const KEYS = 1003;
const server = await startRedis();
const client = await server.connect();
t.teardown(() => server.dispose());

t.test('a load writes each key once', async (t) => {
  const data = strings(KEYS, 100);
  t.equal((await sendEach(server.port, data)).requests, KEYS);
  t.equal(await client.call('DBSIZE'), KEYS);
  t.equal(await client.call('STRLEN', 'key:1003'), 100);
  t.equal(data.bytes, (await client.call('KEYS', '*')).join('').length + KEYS * 100);
});

t.test('ids and drawn numbers are encoded at any length', async (t) => {
  const batch = new RequestBatch([['ZADD', 'zset', () => 1_700_000_000_000, `item:${ID}`]], 4);
  const ids = [9, 10, 100_000, 2 ** 31];
  for (const id of ids) batch.add(0, id - 1);
  t.same(batch.take(), encode(ids.map((id) => ['ZADD', 'zset', 1_700_000_000_000, `item:${id}`])));
});

t.test('no value repeats another, so neighbours cannot be compressed', async (t) => {
  for (const [{ command }, valueBytes] of [
    [strings(1, 1000), 1000],
    [featureHashes(1), 50 * 16],
  ]) {
    const batch = new RequestBatch([command], 200);
    for (let index = 0; index < 200; index++) batch.add(0, index);
    t.ok(deflateSync(batch.take()).length > 200 * valueBytes, command[0]);
    t.not(
      findMemtier()?.canSend({ command, ids: 1, pipeline: 1 }),
      true,
      'memtier_benchmark is given no values',
    );
  }
});

t.test('updates take the place of single requests in a pipeline', async (t) => {
  let requests = 0;
  const mix = { command: ['INCR', 'updates'], nextIndex: () => 0, isDue: () => ++requests % 10 === 0 };
  await drive(server.port, { command: ['GET', KEY], ids: 1, pipeline: 16 }, () => 0, { requests: 160 }, mix);
  t.equal(await client.call('GETDEL', 'updates'), '16');
});

const generators = {
  builtin: builtinGenerator,
  memtier_benchmark: findMemtier(),
};
for (const [name, generator] of Object.entries(generators)) {
  t.test(name, { skip: !generator && `${name} is not on PATH` }, async (t) => {
    const send = (...command) => generator.prepare({ command, ids: KEYS, pipeline: 16 })(server.port, 1);
    await client.call('CONFIG', 'RESETSTAT');
    const { requests } = await send('GET', KEY);
    const { keyspace_hits: hits, keyspace_misses: misses } = await client.info();
    t.equal(misses, 0, 'names only the keys that were loaded');
    t.ok(hits >= requests && hits <= requests * 1.01 + 1600, `counts ${requests} of ${hits} requests`);
    await t.rejects(send('HGET', KEY, 'field'), /WRONGTYPE/);
  });

  const zipf = { command: ['INCR', `${name}:${ID}`], ids: 100, pipeline: 16, skew: ZIPF };
  t.test(
    `${name} follows Zipf 0.99`,
    { skip: !generator?.canSend(zipf) && `${name} with Zipf is not on PATH` },
    async (t) => {
      await generator.prepare(zipf)(server.port, 1);
      const counts = (await client.call('MGET', ...(await client.call('KEYS', `${name}:*`)))).map(Number);
      const topShare = Math.max(...counts) / sum(counts);
      t.ok(Math.abs(topShare - 0.189) < 0.04, `the first of 100 keys has ${topShare} of the requests`);
    },
  );
}

t.test('each request of a collection workload changes the collection, which keeps its size', async (t) => {
  const changes = async () => (await client.info()).rdb_changes_since_last_save;
  for (const [name, size] of Object.entries({ lpush: 'LLEN', sadd: 'SCARD', zadd: 'ZCARD' })) {
    const { data, traffic } = collectionsGroup().workloads.find(
      (each) => each.name === `${name}-small`,
    ).baseline;
    const [, key] = traffic.command;
    await sendEach(server.port, data);
    const members = turnover(traffic.ids);
    const before = await changes();
    for (let round = 0; round < 2; round++) await drive(server.port, traffic, members, { requests: 1600 });
    t.equal((await changes()) - before, 3200, name);
    t.equal(await client.call(size, key), 100);
    await client.call('DEL', key);
  }
});

t.test('the built-in generator refuses a miss', async (t) => {
  const run = builtinGenerator.prepare({ command: ['GET', KEY], ids: KEYS * 2, pipeline: 16 });
  await t.rejects(run(server.port, 1), /GET: the server replied with a nil/);
});

t.test('the messaging workloads run to their end, and leave as many jobs as they found', async (t) => {
  for (const { name, subject } of messagingGroup().workloads) {
    await client.call('FLUSHDB');
    await sendEach(server.port, { ...subject.data, ids: Math.min(subject.data.ids, 100) });
    const jobs = await client.call('LLEN', 'queue');
    const { requests } = await builtinGenerator.prepare(subject.traffic)(server.port, 0.05);
    t.ok(requests > 0, name);
    t.equal(await client.call('LLEN', 'queue'), jobs);
  }
});

t.test('a round fails if a message is delivered twice', async (t) => {
  const send = async () => {
    await client.pipeline([
      ['PUBLISH', 'shared', 'one'],
      ['PUBLISH', 'shared', 'two'],
    ]);
    return { requests: 1 };
  };
  await t.rejects(withSubscribers(server.port, ['shared'], send), /3 replies arrived, and 2 were due/);
});
