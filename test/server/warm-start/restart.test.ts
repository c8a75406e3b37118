import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { keysOf, load, run } from '../../commands/features/setup.js';
import { serve, startProxy } from '../../proxy/serving/setup.js';
import { until } from '../../support/client.js';
import { httpGet } from '../../support/http.js';
import { freePort, startRedis, startWarmfront, temporaryFolder } from '../../support/servers.js';

const folder = temporaryFolder();
const [tables, gate] = [join(folder, 'tables.mjs'), join(folder, 'gate')];
writeFileSync(
  tables,
  `import { existsSync } from 'node:fs';
  export default {
    user: {},
    size: { from: ['user'], spill: 'never', compute: ([user]) => String(user.length) },
    profile: {
      spill: 'never',
      timeout: '60s',
      load: async (entity) => {
        while (existsSync(${JSON.stringify(gate)})) await new Promise((resolve) => setTimeout(resolve, 50));
        return entity;
      },
    },
  };`,
);

const port = await freePort();
const server = await startWarmfront({
  maxmemory: '2mb',
  tables,
  'admin-port': port,
  'hot-set-interval': 0,
  'warm-start': 'yes',
});
t.teardown(() => server.dispose());
let client = await server.connect();
const file = join(server.dir, 'hot-set.bin');

const users = keysOf('user', 3000);
const hot = {
  raw: users.filter((_, index) => index % 15 === 0),
  derived: keysOf('size', 100),
  loaded: keysOf('profile', 100),
};
const fields = keysOf('field', 4000);
const hotFields = fields.slice(0, 5);
const reads = [
  ...Object.values(hot).flatMap((keys) => keys.map((key) => ['GET', key])),
  ['HMGET', 'large', ...hotFields],
];
const readiness = async () => (await httpGet(port, '/readyz')).status;

async function restart(settings = {}) {
  await server.restart(settings);
  client = await server.connect();
  await until(async () => (await readiness()) === 200);
}

async function shareInMemory(keys, reader = client) {
  const metas = await run(
    reader,
    keys.map((key) => ['FEATURE.META', key]),
  );
  return metas.filter((meta) => meta[meta.indexOf('tier') + 1] === 'memory').length / keys.length;
}

async function assertWarm(t) {
  for (const [name, keys] of Object.entries(hot)) {
    const share = await shareInMemory(keys);
    t.ok(share >= 0.9, `${share} of the ${name} keys`);
  }
  const before = await client.info('tiers');
  t.strictSame(await client.call('HMGET', 'large', ...hotFields), hotFields);
  t.equal((await client.info('tiers')).disk_reads, before.disk_reads, 'the parts that were read');
}

await run(client, [['HSET', 'large', ...fields.flatMap((field) => [field, field])]]);
await load(client, users, { bytes: 3000 });
// Until the policy has let all of them in.
for (let quietRounds = 0, before = 0; quietRounds < 3;) {
  await run(client, reads);
  const { disk_reads: diskReads, computes, loads } = await client.info('tiers');
  const misses = Number(diskReads) + Number(computes) + Number(loads);
  [quietRounds, before] = [misses === before ? quietRounds + 1 : 0, misses];
}

await t.test('after a clean stop', async (t) => {
  await restart();
  await assertWarm(t);
  t.has(await client.info(), { ready: 1, warm_status: 'done', loading: 0 });
});

await t.test('after a kill, with a journal of cold keys that is larger than memory', async (t) => {
  await run(client, [...reads, ['CONFIG', 'SET', 'hot-set-interval', 1]]);
  await until(async () => Number((await client.info('warm')).hot_set_records) > 0);
  await run(client, [['CONFIG', 'SET', 'hot-set-interval', 0]]);
  for (let round = 0; round < 2; round++) await load(client, keysOf('cold', 300), { bytes: 10_000 });
  // These are made again, since no journal has them.
  await run(client, [['FEATURE.INVALIDATE', 'profile']]);
  await server.kill();

  const saved = readFileSync(file);
  writeFileSync(gate, '');
  await server.restart({ 'hot-set-interval': 1 });
  client = await server.connect();
  await until(async () => Number((await client.info('tiers')).loads) >= 32);
  t.has(await httpGet(port, '/readyz'), { status: 503, body: 'warming\n' }, 'while an origin is slow');
  t.match((await httpGet(port, '/metrics')).body, /^warmfront_ready 0$/m);
  t.equal(await client.call('HGET', 'large', 'field:99'), 'field:99', 'but it serves');
  await run(client, [['CONFIG', 'SET', 'warm-timeout', 0]]);
  t.equal(await readiness(), 200, 'ready at the time limit');
  t.has(await client.info(), { warm_status: 'restoring', loads: 32 }, 'with only so many calls at once');
  await server.kill();
  t.ok(saved.equals(readFileSync(file)), 'a kill during the restore leaves the file');

  rmSync(gate);
  await restart({ 'hot-set-interval': 0 });
  await assertWarm(t);
});

await t.test('with less memory, the hottest come back', async (t) => {
  await run(client, reads);
  await restart({ maxmemory: '1mb' });
  await assertWarm(t);
  const { warm_restored: restored, warm_records: records } = await client.info('warm');
  t.ok(restored < records, `${restored} of ${records}`);
});

await t.test('with the feature off, they do not', async (t) => {
  await restart({ 'warm-start': 'no' });
  t.ok((await shareInMemory(Object.values(hot).flat())) < 0.1);
});

await t.test("the journal's replay does not choose the eviction policy", async (t) => {
  // A loop over more keys than fit in memory is what `mru` is best at, and `mru` would evict the hot set as it came back.
  for (let round = 0; round < 8; round++) await load(client, keysOf('loop', 600), { bytes: 2000 });
  await server.kill();
  await restart();
  t.has(await client.info('tiers'), { eviction_switches: 0 });
});

await t.test(
  'a damaged file costs only warmth, and one that cannot be written a line of the log',
  async (t) => {
    await server.stop();
    writeFileSync(file, readFileSync(file).fill(7, 20, 30));
    await restart({ 'warm-start': 'yes' });
    t.match(server.output(), 'The hot set is damaged');
    t.equal(await client.call('GET', 'size:0'), '3000');
    mkdirSync(`${file}.tmp`);
    t.equal(await server.stop(), 0);
    t.match(server.output(), 'The hot set was not saved');
  },
);

await t.test("a proxy's near cache is fetched again, with what changed meanwhile", async (t) => {
  const backend = await serve(t, startRedis());
  const keys = keysOf('near', 300);
  const proxy = await startProxy(t, {
    backends: backend.address,
    'max-staleness': 60_000,
    'warm-start': 'yes',
  });
  await run(backend.client, [
    ['MSET', ...keys.flatMap((key) => [key, 'old'])],
    ['HSET', 'row', 'a', 1],
  ]);
  await run(proxy.client, [
    ['MGET', ...keys],
    ['HGETALL', 'row'],
  ]);
  await proxy.stop();
  t.ok(existsSync(join(proxy.dir, 'near-cache/hot-set.bin')));
  await backend.client.call('SET', 'near:0', 'new');

  const reader = await (await proxy.restart()).connect();
  await until(async () => (await reader.info('warm')).ready === 1);
  t.strictSame(
    await run(reader, [
      ['MGET', ...keys],
      ['HGET', 'row', 'a'],
    ]),
    [['new', ...keys.slice(1).fill('old')], '1'],
  );
  t.has(await reader.info(), { warm_restored: 301, near_cache_fetches: 301, memory_hits: 301 });
});
