import t from 'tap';
import { collectionWorkloads } from '../../bench/collection-workloads.js';
import { KEY, strings, valueOf } from '../../bench/data-sets.js';
import { builtinGenerator, sendEach } from '../../bench/generators/builtin.js';
import { drive } from '../../bench/generators/drive.js';
import { findMemtier } from '../../bench/generators/memtier.js';
import { findRedisBenchmark } from '../../bench/generators/redis-benchmark.js';
import { turnover } from '../../bench/generators/turnover.js';
import { startRedis } from '../support/servers.js';

const KEYS = 1003;
const server = await startRedis();
const client = await server.connect();
t.teardown(() => server.dispose());

t.test('a load writes each key once', async (t) => {
  const data = strings(KEYS, 100);
  t.equal((await sendEach(server.port, data)).requests, KEYS);
  t.equal(await client.call('DBSIZE'), KEYS);
  t.equal(await client.call('GET', 'key:1000000001002'), valueOf(100));
  t.equal(data.bytes, KEYS * ('key:1000000001002'.length + 100));
});

const generators = {
  builtin: builtinGenerator,
  memtier_benchmark: findMemtier(),
  'redis-benchmark': findRedisBenchmark(),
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
}

t.test('each request of a collection workload changes the collection, which keeps its size', async (t) => {
  const changes = async () => (await client.info()).rdb_changes_since_last_save;
  for (const [name, size] of Object.entries({ lpush: 'LLEN', sadd: 'SCARD', zadd: 'ZCARD' })) {
    const { data, traffic } = collectionWorkloads().find((each) => each.name === `${name}-small`).baseline;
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
