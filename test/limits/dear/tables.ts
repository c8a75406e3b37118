import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { refusalOf, run } from '../../storage/durability/harness/fixture.js';
import { stats } from '../../commands/features/setup.js';
import { floats } from '../../tables/semantic/setup.js';
import { encode, until, type Command } from '../../support/client.js';
import { startWarmfront, temporaryFolder } from '../../support/servers.js';
import { errorIn, times, tryEdge } from '../edges.js';
import { CAPPED, limit, runMany, plateauOf, TIME_CAP_MS, transaction } from './rig.js';

function moduleOf(table: string): string {
  const path = join(temporaryFolder(), 'tables.mjs');
  writeFileSync(path, `function* upTo(count) { while (count > 0) yield String(count--); }\n${table}`);
  return path;
}

await limit('leases', {}, async (t, client) => {
  const lease = (at): Command => ['FEATURE.GET', `key:${at}`, 'LEASE', 3_600_000];
  await runMany(client, 100_000, lease);
  t.match(errorIn([await client.call(...lease('more'))]), /leases exceed/);
});

await limit('keys behind a read, and entities in a batch', {}, async (t, client) => {
  await tryEdge(t, client, 'keys', 16_384, (size) => [['GET', `tree:${size}`]], /more than 16384/);
  const [sizes] = await client.pipeline([['MGET', ...times(10_001, (at) => `batched:${at}`)]]);
  t.strictSame(new Set(sizes as string[]), new Set(['10000', '1']));
});

await limit('calls that wait', {}, async (t, client, server) => {
  const request = encode([['MGET', ...times(1024 + 100_000, (at) => `slow:${at}`)]]);
  client.write(request);
  const other = await server.connect();
  await until(async () => Number((await other.info()).client_input_buffer_bytes) >= request.length, 60_000);
  t.match(errorIn([await other.call('GET', 'slow:more')]), /100000 calls waiting/);
});

await limit('look-ups, in a transaction and under way', {}, async (t, client, server) => {
  const unit = floats([1, 0]);
  const writes = times(1000, (at): Command => ['FEATURE.SET', `answers:${at}`, 1, 'VECTOR', unit]);
  const lookUps = (count) =>
    transaction([...writes, ...times(count, () => ['FEATURE.NEAR', 'answers', 'VECTOR', unit])]);
  await tryEdge(t, client, 'look-ups after 1000 writes', 100, lookUps, /more than 100000 of its writes/);
  (await server.connect()).write(
    encode(transaction(times(65_536, () => ['FEATURE.NEAR', 'answers', 'TEXT', 'never']))),
  );
  const isRefused = async () =>
    /65536 look-ups/.test(errorIn([await client.call('FEATURE.NEAR', 'answers', 'VECTOR', unit)]));
  await t.resolves(until(isRefused, 60_000, 200));
});

await limit('the time to load a module', {}, async (t) => {
  const tables = moduleOf('await new Promise(() => setInterval(() => {}, 1000));\nexport default {};');
  t.match((await refusalOf(startWarmfront({ tables }, CAPPED)))?.output, /30 ?s|30000 ms/);
});

const FILTERED = moduleOf(
  'export default { a: { load: () => "1", timeout: "1h", entities: () => upTo(50_000_001) } };',
);
await limit('entities of a filter', { tables: FILTERED }, async (t, client, server) => {
  await until(() => server.output().includes('more than 50000000 entities'), TIME_CAP_MS, 200);
  t.equal(await client.call('GET', 'a:unlisted'), '1', 'there is no filter');
});

const SCHEDULED = moduleOf(
  'export default { a: { load: () => null, schedule: { every: "1d", entities: () => upTo(1_000_001) } } };',
);
await limit('entities of a schedule', { tables: SCHEDULED }, async (t, _, server) => {
  await t.resolves(until(() => server.output().includes('more than 1000000 entities'), TIME_CAP_MS, 200));
});

// Two tables share them, since one function has no more calls in flight than this either.
const REFRESHED = moduleOf(`
  let refreshes = 0;
  const table = {
    from: ['input'],
    maxAge: '1h',
    timeout: '1h',
    compute([input]) {
      if (String(input).startsWith('-')) return input;
      refreshes++;
      return new Promise(() => {});
    },
  };
  export default { input: {}, a: table, b: table, refreshes: { load: () => String(refreshes) } };
`);
await limit('refreshes', { tables: REFRESHED }, async (t, client) => {
  const reads = times(1025, (at): Command => ['GET', `${'ab'[at % 2]}:${at}`]);
  const valuesOf = (age: string): string[] => times(1025, (at) => `${age}${at}`);
  const write = (age: string) =>
    run(
      client,
      valuesOf(age).map((value, at) => ['SET', `input:${at}`, value]),
    );
  await write('-');
  await run(client, reads);
  await write('+');
  t.strictSame(await client.pipeline(reads), valuesOf('-'), 'all are served, though stale');
  let asked = 0;
  t.equal(await plateauOf(async () => Number(await client.call('GET', `refreshes:${++asked}`))), 1024);
});

await limit('entries in an index', { maxmemory: '9gb' }, async (t, client) => {
  const vectorOf = (at: number) => floats([Math.cos(at), Math.sin(at)]);
  const write = (at: number): Command => ['FEATURE.SET', `answers:${at}`, 1, 'VECTOR', vectorOf(at)];
  const indexStats = async () => {
    // A search follows every change that was sent before it.
    await run(client, [['FEATURE.NEAR', 'answers', 'VECTOR', vectorOf(0)]]);
    return stats(client, 'answers');
  };
  await runMany(client, 8_000_000, write);
  t.has(await indexStats(), { index_entries: 8_000_000, index_evictions: 0 });
  await run(client, [write(8_000_000)]);
  const { index_entries: kept, index_evictions: lost } = await indexStats();
  t.ok(kept > 7_900_000 && kept <= 8_000_000, `${kept} entries`);
  t.equal(kept + lost, 8_000_001);
  t.equal(await client.call('DBSIZE'), 8_000_001, 'no record is lost');
});
