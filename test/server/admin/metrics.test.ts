import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { labelOf } from '../../../src/server/admin/metrics/label.js';
import { httpGet } from '../../support/http.js';
import { freePort, startRedis, startWarmfront, temporaryFolder } from '../../support/servers.js';
import { until } from '../../support/until.js';
import { promtool, RULES, startPrometheus } from './prometheus.js';

const PASSWORD = 'sesame';
const tables = join(temporaryFolder(), 'tables.mjs');
writeFileSync(
  tables,
  `const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
   export default {
     seed: {},
     made: { from: ['seed'], compute: (_, entity) => (entity === 'slow' && block(160), 'made') },
     far: { load: async (entity) => { if (entity.startsWith('bad')) throw new Error('down'); return 'loaded'; } },
     asked: { semantic: { dim: 1, embed: () => [1] }, load: () => { throw new Error('down'); } },
   };`,
);
const serverPort = await freePort();
const redis = await startRedis();
const common = { requirepass: PASSWORD, maxmemory: '1mb' };
const server = await startWarmfront({ ...common, tables, 'admin-port': serverPort, maxdisk: '1gb' });
const proxyPort = await freePort();
const proxy = await startWarmfront({ ...common, backends: redis.address, 'admin-port': proxyPort });
const prometheus = await startPrometheus([serverPort, proxyPort], PASSWORD);
t.teardown(() =>
  Promise.all([prometheus.signal('SIGKILL'), ...[server, proxy, redis].map((each) => each.dispose())]),
);
const [client, front] = await Promise.all([server.connect(), proxy.connect()]);
for (const each of [client, front]) await each.call('AUTH', PASSWORD);

const exposition = async (port) => (await httpGet(port, '/metrics', { auth: `default:${PASSWORD}` })).body;
/** By series, without the prefix that all have. */
async function scrape(port = serverPort) {
  const lines = (await exposition(port)).matchAll(/^warmfront_(.*) (\S+)$/gm);
  return Object.fromEntries([...lines].map(([, series, value]) => [series, Number(value)]));
}
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const logged = (process, message) =>
  process
    .output()
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
    .filter(({ msg }) => msg.startsWith(message));

await t.test('the counters say what was done', async (t) => {
  t.equal((await httpGet(serverPort, '/metrics')).status, 401);
  t.match(await client.call('MEMORY', 'DOCTOR'), /of 1.00M maxmemory. No problems found/);
  await client.pipeline([
    ['SET', 'seed:1', 'x'],
    ...times(3, () => ['GET', 'seed:1']),
    ['GET', 'seed:2'],
    ['GET', 'made:slow'],
    ...times(5, (index) => ['GET', `far:bad${index}`]),
    ['LLEN', 'seed:1'],
    ['FEATURE.NEAR', 'asked', 'TEXT', 'why'],
  ]);
  const metrics = await scrape();
  t.has(metrics, {
    ready: 1,
    clients: 1,
    'table_misses_total{table="seed"}': 1,
    'table_computes_total{table="made"}': 1,
    computes_total: 1,
    'function_errors_total{table="far",function="load"}': 5,
    'function_breaker_open{table="far",function="load"}': 1,
    'function_errors_total{table="asked",function="load"}': 1,
    'table_loads_total{table="asked"}': 1,
    'errors_total{code="WRONGTYPE"}': 1,
    'command_duration_seconds_count{command="get"}': 10,
    'command_duration_seconds_bucket{command="get",le="+Inf"}': 10,
    'command_duration_seconds_count{command="set"}': 1,
    memory_limit_bytes: 2 ** 20,
    memory_fragmentation_ratio: 1,
  });
  t.ok(metrics['command_duration_seconds_bucket{command="get",le="0.1"}'] < 10);
  t.ok(metrics['command_duration_seconds_sum{command="get"}'] >= 0.159);
  await until(async () => {
    const now = await scrape();
    return now.event_loop_delay_seconds_count > now['event_loop_delay_seconds_bucket{le="0.1"}'];
  });
  await until(async () => (await client.call('GET', 'far:good')) === 'loaded');
});

await t.test('tiers', async (t) => {
  const value = 'v'.repeat(2000);
  await client.pipeline(times(1200, (index) => ['SET', `big:${index}`, value]));
  await client.pipeline(times(600, (index) => ['FEATURE.SET', `cheap:${index}`, value, 'COST', 0]));
  await client.pipeline(times(1200, (index) => ['GET', `big:${index}`]));
  const [metrics, info] = [await scrape(), await client.info()];
  const [memory, disk] = ['memory', 'disk'].map(
    (tier) => metrics[`table_hits_total{table="big",tier="${tier}"}`],
  );
  t.equal(memory + disk, 1200);
  t.ok(disk > 600);
  t.has(metrics, {
    'hits_total{tier="disk"}': info.disk_hits,
    'hits_total{tier="memory"}': info.memory_hits,
  });
  t.ok(metrics['table_spills_total{table="big"}'] > 600);
  t.ok(metrics['table_skipped_writes_total{table="cheap"}'] > 0);
  t.ok(metrics.evictions_total >= metrics.spills_total + metrics.skipped_writes_total);
  t.match(await client.call('MEMORY', 'DOCTOR'), /Reads from disk: \d+%/);
});

await t.test("the journal's lag is the age of what is not synced", async (t) => {
  await client.call('CONFIG', 'SET', 'appendfsync', 'no');
  await client.call('SET', 'seed:1', 'y');
  t.equal((await scrape()).journal_lag_seconds, 0);
  await client.call('CONFIG', 'SET', 'appendfsync', 'everysec');
  await until(
    async () => (await client.call('SET', 'seed:1', 'y')) && (await client.info()).journal_lag_ms > 50,
  );
  await until(async () => (await client.info()).journal_lag_ms === 0);
});

await t.test('labels are bounded, and any name stays valid and apart', async (t) => {
  const names = ['', 'a"b\\c\n', '\xff', '\xfe', '\\xff', '\xc3\xa9', '\xe9', '<img src=x onerror=alert(1)>'];
  const keys = names.map((name) => Buffer.from(`${name}:1`, 'latin1'));
  await client.pipeline(times(300, (index) => ['SET', `many${index}:1`, 'x']));
  await client.pipeline(keys.flatMap((key) => [['SET', key, 'x'], ...times(50, () => ['GET', key])]));
  // The rates of earlier tests' keys fade with time, so this test makes more than ten keys hot by itself.
  await client.pipeline(times(200, (index) => ['GET', `many${index % 4}:1`]));
  const metrics = await scrape();
  const series = Object.keys(metrics).filter((name) => name.startsWith('table_keys{'));
  t.equal(series.length, 100);
  t.equal(metrics.tables, 314);
  const shown = [
    '',
    'a\\"b\\\\x5cc\\\\x0a',
    '\\\\xff',
    '\\\\xfe',
    '\\\\x5cxff',
    'é',
    '\\\\xe9',
    'far',
    'big',
  ];
  t.strictSame(
    shown.filter((label) => !series.includes(`table_keys{table="${label}"}`)),
    [],
  );
  t.equal(Object.keys(metrics).filter((name) => name.startsWith('hot_key_read_rate')).length, 10);

  const name = fc.string({ unit: fc.constantFrom('\\', 'x', 'c', '3', '\xc3', '\xa9', '\n'), maxLength: 5 });
  const all = new Set(
    fc.sample(name, { seed: 1, numRuns: 3000 }).flatMap((end) => [end, 'k'.repeat(254) + end]),
  );
  t.equal(new Set([...all].map((each) => labelOf(each).toWellFormed())).size, all.size);
});

await t.test("a proxy's backends", async (t) => {
  await front.call('SET', 'hot:1', 'x');
  await front.pipeline(times(500, () => ['GET', 'hot:1']));
  const metrics = await scrape(proxyPort);
  const backend = `{backend="${redis.address}"}`;
  t.has(metrics, { [`backend_hot_keys${backend}`]: 1, [`backend_breaker_open${backend}`]: 0 });
  t.ok(metrics[`backend_duration_seconds_count${backend}`] >= 2);
  t.ok(metrics[`backend_duration_seconds_sum${backend}`] > 0);
  t.ok(metrics['hot_key_read_rate{key="hot:1"}'] > 0);

  await redis.kill();
  await front.call('SET', 'hot:1', 'y');
  await until(async () => (await scrape(proxyPort))[`backend_breaker_open${backend}`] === 1);
  t.has(await scrape(proxyPort), { [`backend_breaker_trips_total${backend}`]: 1 });
  await redis.restart();
  await until(async () => (await front.call('SET', 'hot:1', 'z')) === 'OK');
  t.equal(logged(proxy, 'A backend does not answer').length, 1);
});

/** These have series only with replicas or Sentinels, so replication.test.ts and the tests of Sentinels check them. */
const OF_FAILOVER = /warmfront_(replica_lag|primary_|sentinel_up|backend_failovers)/;

await t.test('promtool accepts the metrics, and they have all that the rules name', async (t) => {
  const texts = await Promise.all([serverPort, proxyPort].map(exposition));
  for (const text of texts) t.strictSame(promtool(['check', 'metrics'], text), { status: 0, output: '' });
  const offered = new Set(texts.join('').match(/^\w+/gm));
  const named = readFileSync(RULES, 'utf8').match(/\b(warmfront|process)_\w+/g);
  t.strictSame(
    named.filter((name) => !offered.has(name) && !OF_FAILOVER.test(name)),
    [],
  );
});

await t.test("Prometheus scrapes both, and each of Grafana's queries finds data", async (t) => {
  const { panels } = JSON.parse(readFileSync(join(RULES, '../grafana-dashboard.json'), 'utf8'));
  let queries = panels
    .flatMap(({ targets = [] }) => targets)
    .filter(({ expr }) => !OF_FAILOVER.test(expr))
    .map(({ expr }) => expr.replaceAll('$instance', '.+').replaceAll('$__rate_interval', '1m'));
  t.ok(queries.length > 30);
  const hasScraped = async (count) =>
    (await prometheus.query(`count_over_time(warmfront_ready[1m]) >= ${count}`).catch(() => [])).length === 2;
  const pause = () => new Promise((resolve) => setTimeout(resolve, 250));
  await until(async () => (await pause(), hasScraped(1)), 60_000);
  t.equal((await prometheus.query('warmfront_table_keys{table="é"} == 1')).length, 1);

  await client.pipeline([
    ['GET', 'made:new'],
    ['GET', 'far:new'],
  ]);
  for (let round = 0; round < 40 && queries.length > 0; round++) {
    await pause();
    if (!(await hasScraped(2))) continue;
    const results = await Promise.all(queries.map((query) => prometheus.query(query)));
    queries = queries.filter((_, index) => results[index].length === 0);
  }
  t.strictSame(queries, []);
  await prometheus.signal('SIGKILL');
});

await t.test('no counter falls on a flush or a reload, but to begin again', async (t) => {
  const before = await scrape();
  await client.pipeline([['FLUSHALL'], ['FEATURE.RELOAD'], ['SET', 'big:1', 'x']]);
  const after = await scrape();
  const counters = Object.keys(after).filter((name) => /^\w+_(total|count|sum|bucket)\b/.test(name));
  t.strictSame(
    counters.filter((name) => after[name] < before[name] && after[name] !== 0),
    [],
  );
  t.has(after, { spills_total: before.spills_total, 'table_spills_total{table="big"}': 0, keys: 1 });
});

await t.test('MEMORY DOCTOR sees holes', async (t) => {
  await client.call('CONFIG', 'SET', 'maxmemory', '64mb');
  await client.pipeline(times(500, (index) => ['SETRANGE', `wide:${index}`, 32_000, 'x']));
  t.notMatch(await client.call('MEMORY', 'DOCTOR'), 'fragmentation');
  await client.call('DEL', ...times(500, (index) => `wide:${index}`).filter((_, index) => index % 4 !== 0));
  t.match(await client.call('MEMORY', 'DOCTOR'), /High fragmentation: \d+\.\d\dM/);
  t.ok(Number((await client.info('memory')).mem_fragmentation_ratio) > 3);
});

await t.test('the log tells of each change of state once', async (t) => {
  await client.call('CONFIG', 'SET', 'maxclients', 1, 'requirepass', 'changed', 'maxdisk', 1000);
  for (let count = 0; count < 3; count++) await (await server.connect()).readToEnd();
  await until(() => logged(server, 'The data folder is past maxdisk').length > 0);
  t.has(logged(server, 'Settings have changed').at(-1), {
    level: 'info',
    settings: { maxclients: '1', requirepass: '(redacted)' },
  });
  await client.call('CONFIG', 'SET', 'maxdisk', 0);
  await until(() => logged(server, 'The data folder is within').length > 0);
  t.strictSame(
    ['Refusing connections', 'The data folder'].map((message) => logged(server, message).length),
    [1, 2],
  );
});
