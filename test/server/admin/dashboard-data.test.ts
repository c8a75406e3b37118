import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { History, MAX_SAMPLES } from '../../../src/server/admin/dashboard/history.js';
import { nameOf } from '../../../src/server/admin/dashboard/name.js';
import { MAX_SHOWN_TABLES } from '../../../src/server/admin/dashboard/tables.js';
import { zipfSampler } from '../../../src/base/random/samplers.js';
import { httpGet } from '../../support/http.js';
import { Random } from '../../support/random.js';
import { freePort, startWarmfront, temporaryFolder } from '../../support/servers.js';
import { until } from '../../support/until.js';

const MB = 2 ** 20;
const KEYS = 1300;
const READS = 3000;
const BATCH = 25;
const VALUE = 'v'.repeat(4000);

const tables = join(temporaryFolder(), 'tables.mjs');
writeFileSync(
  tables,
  `export default {
    made: { spill: 'never', load: () => '${VALUE}' },
    a: {}, b: {},
    sum: { from: ['b', 'a'], cost: 50, compute: (inputs) => inputs.join() },
  };`,
);
const port = await freePort();
const server = await startWarmfront({
  'admin-port': port,
  tables,
  maxmemory: '2mb',
  eviction: 's3fifo',
  'table-priority': 'no',
});
t.teardown(() => server.dispose());
const client = await server.connect();

const report = async (after = 0) => JSON.parse((await httpGet(port, `/dashboard.json?after=${after}`)).body);
const lastId = async () => (await report()).samples.at(-1)?.id ?? 0;
/** The report once all that has been done so far is in it. */
async function nextReport(after = 0) {
  const id = await lastId();
  await until(async () => (await report(id)).samples.length > 0, 30_000, 250);
  return report(after);
}
const total = (samples, part) => samples.reduce((sum, sample) => sum + part(sample), 0);

/** Zipf reads of raw records and of an origin's. Gives the share of them that memory answered, by `INFO`. */
async function play(maxmemory) {
  await client.pipeline([['FLUSHALL'], ['CONFIG', 'SET', 'maxmemory', maxmemory], ['CONFIG', 'RESETSTAT']]);
  const keyOf = (index) => `${index % 5 === 0 ? 'made' : 'raw'}:${index}`;
  const batches = (count, make) =>
    Array.from({ length: count / BATCH }, (_, batch) =>
      Array.from({ length: BATCH }, (_, at) => make(batch * BATCH + at)).flat(),
    );
  await client.pipeline(
    batches(KEYS, (index) => (index % 5 === 0 ? [] : [keyOf(index), VALUE])).map((words) => [
      'MSET',
      ...words,
    ]),
  );
  const next = zipfSampler(KEYS, 0.8, new Random(1));
  for (const keys of batches(READS, () => keyOf(next()))) await client.call('MGET', ...new Set(keys));
  const { memory_hits: hits, disk_hits: diskHits, loads } = await client.info();
  return {
    hitRatio: (hits - loads) / (hits + diskHits),
    memory: hits - loads,
    disk: diskHits,
    function: loads,
  };
}

await t.test('the estimate for other sizes is what the server then does at those sizes', async (t) => {
  t.same((await report()).sizes, [], 'none without reads');
  const { hitRatio, ...reads } = await play(2 * MB);
  const { sizes, samples } = await nextReport();
  for (const [tier, count] of Object.entries({ ...reads, pool: 0, none: 0 }))
    t.equal(
      total(samples, ({ reads }) => reads[tier]),
      count,
      `the history has every read of the tier ${tier}`,
    );

  const at = (bytes) => sizes.find((size) => size.bytes === bytes).hitRatio;
  t.ok(Math.abs(at(2 * MB) - hitRatio) < 0.02, 'the present size is measured');
  for (const bytes of [MB, 4 * MB]) {
    const [estimate, real] = [at(bytes) - at(2 * MB), (await play(bytes)).hitRatio - hitRatio];
    t.ok(Math.abs(real) > 0.12, 'the size matters');
    // The sample differs with each data folder's seed.
    t.ok(Math.abs(estimate - real) < 0.07, `a change of ${estimate} was estimated, and ${real} measured`);
  }
});

await t.test('tables come with their inputs, cost and decision, and are bounded', async (t) => {
  const many = Array.from({ length: 40 }, (_, table) => ['SET', `table${table}:1`, 'x']);
  await client.pipeline([
    ['FLUSHALL'],
    ...many,
    ['MSET', 'a:1', 1, 'b:1', 2, 'table39:2', 'x', 'table39:3', 'x'],
    ['FEATURE.SET', 'cheap:1', 'x', 'COST', '0.0001'],
    ['FEATURE.SET', 'cheap:2', 'x', 'COST', '0.0001'],
    ['GET', 'sum:1'],
  ]);
  const { tables, tableCount } = await nextReport();
  const named = (name) => tables.find((table) => table.name === name);
  t.same([tables.length, tableCount], [MAX_SHOWN_TABLES, 45]);
  t.has(named('sum'), { kind: 'derived', costMs: 50, decision: 'spill', keys: 1 });
  t.same(
    named('sum').inputs.map((input) => tables[input].name),
    ['b', 'a'],
  );
  t.has(named('made'), { kind: 'origin', decision: 'recompute' });
  t.has(tables[4], { name: 'table39', kind: 'raw', costMs: null, decision: 'spill' }, 'the largest is first');
  t.has(tables[5], { name: 'cheap', kind: 'recomputable', decision: 'recompute' });
  t.ok(Math.abs(tables[5].costMs - 0.0001) < 1e-9);
});

await t.test('a bad request is refused, and only listed files are served', async (t) => {
  t.has(await httpGet(port, '/dashboard.json?after=x'), {
    status: 400,
    body: "'after' must be the id of a sample.\n",
  });
  for (const path of ['/assets/../dashboard.js', '/assets/%2e%2e/dashboard.js', '/assets/', '/assets/panels'])
    t.equal((await httpGet(port, path)).status, 404, path);
});

await t.test('the history is bounded, and survives a reset of the counters', async (t) => {
  const totals = (count) => ({ at: 0, commands: count, reads: { memory: count }, latencies: [count] });
  const history = new History(totals(0));
  for (let second = 1; second <= MAX_SAMPLES + 5; second++) history.add(totals(second * 10), 1);
  t.same([history.after(0).length, history.after(0)[0].id], [MAX_SAMPLES, 6]);
  history.add(totals(3), 1);
  history.add(totals(7), 1);
  t.has(history.after(MAX_SAMPLES + 4), [totals(10), totals(0), totals(4)]);
});

await t.test('names are text', async (t) => {
  t.equal(nameOf(Buffer.from('größe:\u202e\n').toString('latin1')), 'größe:\\u{202e}\\u{a}');
  t.equal(nameOf('a\xff\x00'), 'a\\xff\\x00');
  t.equal(nameOf('k'.repeat(60_000)), `${'k'.repeat(256)}…`);
});
