import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { Random, until } from '../../support/client.js';
import {
  countMissing,
  fieldsOf,
  flood,
  KB,
  keysOf,
  load,
  MB,
  meta,
  run,
  settled,
  sharedServer,
  valueOf,
} from './setup.js';

const HOUR = 3600;
const CLOCK = fileURLToPath(new URL('../../support/skipping-clock.cjs', import.meta.url));

let hoursAhead = 0;
const clock = () => ({
  env: { NODE_OPTIONS: `--require ${JSON.stringify(CLOCK)}`, HOURS_AHEAD: String(hoursAhead) },
});
const { server, fresh } = await sharedServer(t, clock());

async function skipHour(client) {
  const time = async () => Number((await client.call('TIME'))[0]);
  const before = await time();
  hoursAhead++;
  process.kill(server.pid, 'SIGUSR2');
  await until(async () => (await time()) >= before + HOUR);
}

/** Waits until this many keys are left, all on disk, while reading none. */
async function untilLeft(client, count) {
  await until(
    async () => (await client.call('DBSIZE')) === count && (await client.info()).keys_on_disk === count,
  );
  return settled(client);
}

/** Waits for the pages to fit, and gives `INFO` from then. */
async function fitted(client) {
  let info;
  await until(async () => (info = await settled(client)).used_memory_pages <= info.maxmemory);
  assert.ok(info.used_memory <= info.used_memory_pages);
  return info;
}

await t.test('expired records leave memory and disk unread', async (t) => {
  const client = await fresh();
  await load(client, keysOf('kept', 10));
  await load(client, keysOf('large', 100), { bytes: 5000, options: ['EX', HOUR / 2] });
  await load(client, keysOf('small', 2500), { options: ['EX', HOUR / 2] });
  const before = await settled(client);
  t.ok(before.keys_in_memory > 500 && before.keys_on_disk > 1500, 'both tiers have some');
  t.equal(before.db0, 'keys=2610,expires=2600,avg_ttl=0');

  await skipHour(client);
  const after = await untilLeft(client, 10);
  t.has(after, {
    expired_keys: 2600,
    keys_in_memory: 0,
    keyspace_hits: 0,
    db0: 'keys=10,expires=0,avg_ttl=0',
  });
  t.ok(after.used_memory < 100 * KB, `${after.used_memory} bytes of memory are left`);
});

await t.test('a changed lifetime holds on disk, also across a restart', async (t) => {
  let client = await fresh();
  const changes = {
    same: [0.5, (key) => ['EXISTS', key]],
    shortened: [100, (key) => ['EXPIRE', key, HOUR / 2]],
    lengthened: [0.5, (key) => ['EXPIRE', key, 2.5 * HOUR]],
    rewritten: [0.5, (key) => ['SET', key, valueOf(key), 'EX', 1.5 * HOUR]],
    persisted: [0.5, (key) => ['PERSIST', key]],
  };
  for (const [table, [hours]] of Object.entries(changes))
    await load(client, keysOf(table, 100), { options: ['EX', hours * HOUR] });
  await client.call('SAVE');
  for (const [table, [, change]] of Object.entries(changes))
    await run(client, keysOf(table, 100).map(change));
  await flood(client);
  await client.call('DEL', ...keysOf('flood', 250));
  const tablesLeft = async () =>
    [...new Set((await client.call('KEYS', '*')).map((key) => key.split(':')[0]))].sort();

  await skipHour(client);
  await untilLeft(client, 300);
  t.strictSame(await tablesLeft(), ['lengthened', 'persisted', 'rewritten']);

  hoursAhead++;
  client = await (await server.restart({}, clock())).connect();
  await untilLeft(client, 200);
  t.strictSame(await tablesLeft(), ['lengthened', 'persisted']);

  await skipHour(client);
  t.has(await untilLeft(client, 100), { expired_keys: 200, keyspace_hits: 0 });
  t.equal(await countMissing(client, keysOf('persisted', 100)), 0);
});

await t.test('absent keys and DBSIZE cost no disk read', async (t) => {
  const client = await fresh();
  await load(client, keysOf('a', 3000));
  t.ok((await settled(client)).keys_on_disk > 2000);
  const commands = keysOf('absent', 500).flatMap((key) => [
    ['GET', key],
    ['EXISTS', key],
    ['DEL', key],
    ['SETNX', key, 1],
  ]);
  t.equal((await run(client, [...commands, ['DBSIZE']])).at(-1), 3500);
  // Once in 1,500 runs an absent key shares the hash of one on disk, and each of its commands may then read.
  t.ok((await client.info()).disk_reads <= 8);
});

await t.test('hashes of 4 KB spill as strings do', async (t) => {
  const client = await fresh();
  const keys = keysOf('entity', 1000);
  const fields = (key) => keysOf('field', 20).flatMap((field) => [field, valueOf(key + field, 200)]);
  await run(
    client,
    keys.map((key) => ['HSET', key, ...fields(key)]),
  );
  const { keys_in_memory, spill_writes } = await fitted(client);
  t.ok(keys_in_memory < 256 && spill_writes > 744, `${keys_in_memory} are in memory`);
  assert.deepEqual(
    await run(
      client,
      keys.map((key) => ['HGETALL', key]),
    ),
    keys.map(fields),
  );
});

await t.test('a value may be larger than maxmemory', async (t) => {
  const client = await fresh();
  const neighbours = keysOf('small', 100);
  await load(client, neighbours);
  const value = new Random(1).bytes(3 * MB);
  await client.call('SET', 'huge:1', value);
  await fitted(client);
  t.has(await meta(client, 'huge:1'), { tier: 'disk', bytes: 3 * MB });
  t.ok((await client.callRaw('GET', 'huge:1')).data.equals(value));
  t.strictSame(
    await run(client, [
      ['APPEND', 'huge:1', 'end'],
      ['COPY', 'huge:1', 'huge:2'],
      ['DEL', 'huge:1'],
    ]),
    [3 * MB + 3, 1, 1],
  );
  await fitted(client);
  t.ok((await client.callRaw('GET', 'huge:2')).data.equals(Buffer.concat([value, Buffer.from('end')])));
  await fitted(client);
  t.equal(await countMissing(client, neighbours), 0);
});

await t.test('a value that only passes through memory leaves the other records there', async (t) => {
  const client = await fresh();
  await load(client, keysOf('small', 100));
  await client.call('SET', 'huge:1', Buffer.alloc(3 * MB));
  t.has(await fitted(client), { keys_in_memory: 100 }, 'when it is written');
  await client.callRaw('GET', 'huge:1');
  t.has(await fitted(client), { keys_in_memory: 100 }, 'when it is read');
});

await t.test('a hash may be larger than maxmemory', async (t) => {
  const client = await fresh();
  const model = Object.fromEntries(keysOf('field', 2000).map((field) => [field, valueOf(field, 1000)]));
  await run(
    client,
    Object.entries(model).map((pair) => ['HSET', 'huge:1', ...pair]),
  );
  const { disk_reads } = await fitted(client);
  t.strictSame(await run(client, [['HLEN', 'huge:1'], ['HGET', 'huge:1', 'field:7'], ['DBSIZE']]), [
    2000,
    model['field:7'],
    1,
  ]);
  t.ok((await client.info()).disk_reads <= disk_reads + 2, 'one field takes at most the head and a part');

  t.equal(await client.call('HDEL', 'huge:1', ...keysOf('field', 100)), 100);
  for (const field of keysOf('field', 100)) delete model[field];
  assert.deepEqual(fieldsOf(await client.call('HGETALL', 'huge:1')), model);
  await fitted(client);

  t.strictSame(
    await run(client, [
      ['DEL', 'huge:1'],
      ['HSET', 'huge:1', 'a', 'b'],
      ['HGETALL', 'huge:1'],
    ]),
    [1, 1, ['a', 'b']],
  );
  await until(async () => (await client.info()).used_memory < 150 * KB);
});

await t.test('memory is reused when the sizes of values change', async (t) => {
  const client = await fresh({ maxmemory: '2mb', eviction: 'lru', 'table-priority': 'no' });
  const phases = [150, 3000, 20_000, 400].map((bytes) => ({
    bytes,
    keys: keysOf(`size${bytes}`, Math.floor((2.5 * MB) / (bytes + 50))),
  }));
  let survivors = [];
  for (const { bytes, keys } of phases) {
    // Records that stay hot are strewn over every page, so that no page empties by itself.
    for (let start = 0, step = Math.ceil(keys.length / 5); start < keys.length; start += step) {
      await load(client, keys.slice(start, start + step), { bytes });
      if (bytes === phases[0].bytes) continue;
      await client.call('TOUCH', ...survivors);
    }
    if (bytes === phases[0].bytes) {
      survivors = keys.slice(-7500).filter((_, index) => index % 10 === 0);
      await client.call('TOUCH', ...survivors);
    }
    const { used_memory } = await fitted(client);
    t.ok(
      used_memory > 0.7 * 2 * MB,
      `values of ${bytes} bytes fill ${Math.round((used_memory / (2 * MB)) * 100)}%`,
    );
  }
  t.ok((await client.info()).compacted_pages > 0);
  for (const { bytes, keys } of phases)
    t.equal(
      await countMissing(
        client,
        keys.filter((_, index) => index % 10 === 0),
        bytes,
      ),
      0,
    );
});
