import assert from 'node:assert/strict';
import t from 'tap';
import { POLICY_NAMES } from '../../../src/storage/policy/arrangement.js';
import { range } from '../../storage/policy/setup.js';
import { Random, until } from '../../support/client.js';
import { SCALE, seedOf } from '../../support/scale.js';
import {
  countMissing,
  fieldsOf,
  flood,
  keysOf,
  load,
  MB,
  meta,
  run,
  settled,
  sharedServer,
  stats,
} from './setup.js';

const { fresh } = await sharedServer(t);

/** Evicts 100 records of each cost, and tells what became of those of each. */
async function fates(client, costs) {
  const tables = costs.map((cost) => `cost ${cost}`);
  for (const [index, cost] of costs.entries())
    await load(client, keysOf(tables[index], 100), { options: cost === 'raw' ? [] : ['COST', cost] });
  await flood(client);
  const results = [];
  for (const table of tables) {
    const { keys, spill_writes, write_skips } = await stats(client, table);
    const counts = String([keys, spill_writes, write_skips, await countMissing(client, keysOf(table, 100))]);
    results.push({ '100,100,0,0': 'spilled', '0,0,100,100': 'dropped' }[counts] ?? counts);
  }
  return results;
}

await t.test('a record that is cheaper than a fixed disk-cost is dropped', async (t) => {
  const client = await fresh({ 'disk-cost': 2 });
  t.strictSame(await fates(client, [0, 1.999, 2, 500, 'raw']), [
    'dropped',
    'dropped',
    'spilled',
    'spilled',
    'spilled',
  ]);
  t.has(await client.info(), { write_skips: 200, disk_cost_ms: 2 });
  t.equal(await client.call('DBSIZE'), 300 + 250);
});

await t.test('a raw record is kept however dear the disk is', async (t) => {
  t.strictSame(await fates(await fresh({ 'disk-cost': 86_400_000 }), [60_000, 'raw']), [
    'dropped',
    'spilled',
  ]);
});

await t.test('with cost-aware no, nothing is dropped', async (t) => {
  t.strictSame(await fates(await fresh({ 'cost-aware': 'no', 'disk-cost': 2 }), [0, 1]), [
    'spilled',
    'spilled',
  ]);
});

await t.test('disk-cost auto follows the disk', async (t) => {
  const client = await fresh();
  const estimates = new Set([(await client.info()).disk_cost_ms]);
  t.strictSame(await fates(client, [0.00001, 60_000, 'raw']), ['dropped', 'spilled', 'spilled']);
  for (const key of keysOf('flood', 5)) {
    await client.call('GET', key);
    estimates.add((await client.info()).disk_cost_ms);
  }
  t.ok(estimates.size > 1 && Math.min(...estimates) > 0, [...estimates].join());
});

await t.test('a dropped record reads as nil, never as the value that it replaced', async (t) => {
  const client = await fresh({ 'disk-cost': 2 });
  const keys = keysOf('a', 200);
  await load(client, keys, { bytes: 3000 });
  await flood(client);
  await load(client, keys, { options: ['COST', 1] });
  await flood(client);
  t.equal(await countMissing(client, keys), 200);
  t.strictSame(await client.call('KEYS', 'a:*'), []);
});

await t.test('a clean record is never written twice', async (t) => {
  const client = await fresh();
  const keys = keysOf('a', 3000);
  const writes = async () => {
    await client.call('SAVE');
    const { spill_writes, checkpoint_writes } = await settled(client);
    return spill_writes + checkpoint_writes;
  };
  await load(client, keys);
  await settled(client);
  t.equal(await writes(), 3000);
  for (let pass = 0; pass < 2; pass++) t.equal(await countMissing(client, keys), 0);
  t.ok((await client.info()).disk_hits > 4000, 'the records went in and out of memory');
  t.equal(await writes(), 3000);
  await client.call('APPEND', 'a:0', '+');
  t.equal(await writes(), 3001);
});

for (const eviction of POLICY_NAMES) {
  await t.test(`table priority under ${eviction}`, async (t) => {
    const evictedAfter = async (priority, ...command) => {
      const client = await fresh({ eviction, 'table-priority': priority });
      await load(client, [...keysOf('first', 300), ...keysOf('second', 300)]);
      await client.call(...command);
      await load(client, keysOf('third', 450));
      await settled(client);
      const tables = await Promise.all(['first', 'second', 'third'].map((table) => stats(client, table)));
      return tables.map(({ keys, keys_in_memory }) => keys_in_memory < keys);
    };
    t.strictSame(await evictedAfter('yes', 'GET', 'first:0'), [false, true, false], 'a hit raises the table');
    t.strictSame(await evictedAfter('yes', 'GET', 'first:x'), [false, true, false], 'so does a miss');
    t.strictSame(await evictedAfter('yes', 'FEATURE.META', 'first:0'), [true, false, false], 'META does not');
    if (eviction !== 'lru' && eviction !== 's3fifo') return;
    t.strictSame(
      await evictedAfter('no', 'GET', 'first:0'),
      [true, false, false],
      'without it, the oldest go',
    );
  });
}

await t.test('FEATURE.WARM displaces records that have been read', async (t) => {
  for (const eviction of ['tinylfu', 'mru']) {
    const client = await fresh({ eviction: 'lru', 'table-priority': 'no' });
    const [cold, read] = [keysOf('cold', 300), keysOf('read', 1000)];
    await load(client, [...cold, ...read]);
    await settled(client);
    await client.call('CONFIG', 'SET', 'eviction', eviction);
    for (let pass = 0; pass < 2; pass++) await countMissing(client, [...read, ...read]);
    await settled(client);
    t.equal(await client.call('FEATURE.WARM', ...cold), cold.length, eviction);
  }
});

await t.test('auto follows the traffic, and INFO says how', async (t) => {
  const client = await fresh({ eviction: 'auto', 'table-priority': 'auto' });
  const keys = keysOf('a', 1500);
  const hitRatioOf = async (names) => {
    const before = await settled(client);
    for (let at = 0; at < names.length; at += 20) await countMissing(client, names.slice(at, at + 20));
    return ((await client.info()).memory_hits - before.memory_hits) / names.length;
  };
  await load(client, keys);
  const loaded = await settled(client);
  t.has(loaded, { eviction: 'auto', eviction_now: 'tinylfu', eviction_window: 0.01 });
  t.has(await meta(client, 'a:0'), { tier: 'disk' }, 'a load replaces what was never read');
  t.equal(await client.call('FEATURE.WARM', ...keys.slice(0, 500)), 500);
  t.equal((await client.info()).eviction_switches, loaded.eviction_switches, 'warming has no say');

  await hitRatioOf([...keys, ...keys]);
  t.ok((await hitRatioOf(keys)) > 0.45, 'a loop keeps its part of memory');

  await load(client, keysOf('b', 4000));
  const readSoonAgain = range(4000).flatMap((n) => [`b:${n}`, `b:${Math.max(n - 300, 0)}`]);
  await hitRatioOf(readSoonAgain.slice(0, 6000));
  t.ok((await hitRatioOf(readSoonAgain.slice(6000))) > 0.45, 'and so do keys that are read twice');
  const info = await client.info();
  t.ok(info.eviction_switches > 0 && info.eviction_window !== 0.01, String(info.eviction_now));

  await client.call('CONFIG', 'SET', 'eviction', 'mru', 'table-priority', 'yes');
  await until(async () => (await client.info()).eviction_migrating === 0);
  t.has(await client.info(), { eviction_now: 'mru', table_priority_now: 'yes' });
});

await t.test('table priority among ten thousand tables', async (t) => {
  const client = await fresh({ maxmemory: '4mb' });
  const tables = Array.from({ length: 10_000 }, (_, index) => `t${index}`);
  await load(
    client,
    tables.flatMap((table) => keysOf(table, 2)),
    { bytes: 100 },
  );
  await client.call('MGET', ...tables.filter((_, index) => index % 2 === 0).map((table) => `${table}:0`));
  await load(client, keysOf('late', 1600));
  t.has(await settled(client), { tables: 10_001 });

  const replies = await run(
    client,
    tables.map((table) => ['FEATURE.STATS', table]),
  );
  const resident = replies.map((reply) => fieldsOf(reply).keys_in_memory);
  t.ok(
    resident.every((count, index) => index % 2 === 1 || count === 2),
    'the touched tables are whole',
  );
  t.match(
    resident.filter((_, index) => index % 2 === 1).join(''),
    /^0{1000,}1?2+$/,
    'the rest go oldest first',
  );
});

await t.test('past the limit on tables, keys belong to default', async (t) => {
  const client = await fresh({ maxmemory: '2mb' });
  const keys = Array.from({ length: 64_512 + 100 }, (_, index) => `t${index}:k`);
  for (let start = 0; start < keys.length; start += 5000)
    await client.call('MSET', ...keys.slice(start, start + 5000).flatMap((key) => [key, key]));
  t.has(await meta(client, 't64511:k'), { table: 't64511' });
  t.has(await meta(client, 't64512:k'), { table: 'default' });
  t.has(await stats(client, 'default'), { keys: 100 });
  t.has(await client.info(), { tables: 64_513 });
  const sample = ['t0:k', 't64511:k', 't64512:k', keys.at(-1)];
  t.strictSame(await run(client, [['MGET', ...sample], ['DEL', ...sample], ['DBSIZE']]), [
    sample,
    4,
    keys.length - 4,
  ]);
  t.has(await stats(client, 'default'), { keys: 98 });
  t.strictSame((await run(client, [['FLUSHALL'], ['SET', 'new:1', 1], ['FEATURE.TABLES']]))[2], ['new']);
});

await t.test('settings change while clients are served, and nothing is lost', async (t) => {
  const admin = await fresh({ maxmemory: '8mb' });
  const clients = [await fresh({ maxmemory: '8mb' }), await fresh({ maxmemory: '8mb' })];
  const model = new Map();
  let [rounds, isOver] = [0, false];
  const work = async (client, seed) => {
    const random = new Random(seedOf(seed));
    for (; !isOver; rounds++) {
      const steps = Array.from({ length: 150 }, () => {
        const key = `t${random.integer(0, 9)}:${seed}:${random.integer(0, 499)}`;
        const old = model.get(key) ?? null;
        if (random.chance(0.4)) return [['GET', key], old];
        model.set(key, String(random.float()).padEnd(random.integer(20, 1500), '.'));
        return [['GETSET', key, model.get(key)], old];
      });
      assert.deepEqual(
        await client.pipeline(steps.map(([command]) => command)),
        steps.map(([, old]) => old),
      );
    }
  };
  const reconfigure = async () => {
    const random = new Random(seedOf(3));
    const choices = {
      eviction: ['auto', ...POLICY_NAMES],
      'table-priority': ['auto', 'yes', 'no'],
      maxmemory: ['1mb', '3mb', '64mb'],
    };
    while (rounds < 40 * SCALE) {
      const changes = Array.from({ length: 3 }, () => random.pick(Object.entries(choices)));
      await run(
        admin,
        changes.map(([name, values]) => ['CONFIG', 'SET', name, random.pick(values)]),
      );
      const seen = rounds;
      await until(() => rounds > seen);
    }
  };
  await Promise.all([...clients.map(work), reconfigure().finally(() => (isOver = true))]);

  await run(admin, [['CONFIG', 'SET', 'maxmemory', '64mb', 'eviction', 'lru', 'table-priority', 'no']]);
  assert.deepEqual(await admin.call('MGET', ...model.keys()), [...model.values()]);
  t.has(await settled(admin), { keys_in_memory: model.size, eviction: 'lru', table_priority: 'no' });
  await admin.call('CONFIG', 'SET', 'maxmemory', '1mb');
  await until(async () => (await admin.info()).used_memory_pages <= MB);
  t.equal(await admin.call('DBSIZE'), model.size, 'memory shrinks with no traffic to drive it');
  assert.deepEqual(await admin.call('MGET', ...model.keys()), [...model.values()]);
  t.match((await admin.call('CONFIG', 'SET', 'maxmemory', '7gb')).message, /needs a restart/);
});
