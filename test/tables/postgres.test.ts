import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { until } from '../support/client.js';
import { startPostgres } from '../support/postgres.js';
import { startWarmfront, temporaryFolder } from '../support/servers.js';
import { StoppedClock } from '../support/stopped-clock.js';
import { errorOf, range, statOf } from './origin/probes.js';

const EXAMPLE = fileURLToPath(new URL('../../conf/tables.postgres.example.ts', import.meta.url));
const SFO = { name: 'San Francisco', latitude: 37.619, longitude: -122.375 };
const JFK = { name: 'Kennedy', latitude: 40.64, longitude: -73.779 };

const source = readFileSync(EXAMPLE, 'utf8');
const postgres = await startPostgres();
t.teardown(() => postgres.dispose());
await postgres.query(/CREATE TABLE[^;]+;/.exec(source)![0].replaceAll('//', ''));
await postgres.query(`INSERT INTO airports VALUES ('SFO', 'San Francisco', 37.619, -122.375);
  INSERT INTO airports SELECT 'A' || n, 'Field ' || n, n, n FROM generate_series(0, 49) n`);

const server = await startWarmfront({ tables: EXAMPLE }, { env: postgres.env });
t.teardown(() => server.dispose());
const client = await server.connect();
const read = async (code: string): Promise<unknown> =>
  JSON.parse((await client.call('GET', `airport:${code}`)) as string);

await t.test('rows are read through, and absent ones are nil', async (t) => {
  t.same(await read('SFO'), SFO);
  const codes = [...range(50).map((n) => `A${n}`), 'NONE', "it's", 'a\0b'];
  const values = (await client.call('FEATURE.MGET', ...codes.map((code) => `airport:${code}`))) as string[];
  t.same(
    values.map((value) => JSON.parse(value) as unknown),
    [...range(50).map((n) => ({ name: `Field ${n}`, latitude: n, longitude: n })), null, null, null],
  );
  const loads = await statOf(client, 'airport', 'loads');
  await client.call('MGET', ...codes.map((code) => `airport:${code}`));
  t.equal(await statOf(client, 'airport', 'loads'), loads);
});

await t.test('a write reaches the database, and what derives from it', async (t) => {
  t.equal(await client.call('GET', 'route_miles:SFO-JFK'), null);
  t.equal(await client.call('SET', 'airport:JFK', JSON.stringify(JFK)), 'OK');
  t.same(await postgres.query("SELECT name, latitude, longitude FROM airports WHERE code = 'JFK'"), [JFK]);
  t.equal(await client.call('GET', 'route_miles:SFO-JFK'), '2580');
  t.match(errorOf(await client.call('SET', 'airport:JFK', '{"name":"Nowhere"}')), /not-null/);
  t.match(errorOf(await client.call('SET', 'airport:JFK', '{')), /cannot be saved/);
  await client.call('DEL', 'airport:JFK');
  t.same(await read('JFK'), JFK);
});

await t.test('while the database is down, what was last read is served', async (t) => {
  // The example's lifetime is too long to wait for.
  const folder = temporaryFolder();
  symlinkSync(
    dirname(dirname(createRequire(import.meta.url).resolve('pg/package.json'))),
    join(folder, 'node_modules'),
  );
  writeFileSync(join(folder, 'tables.ts'), source.replace("ttl: '1h'", "ttl: '500ms'"));
  const clock = new StoppedClock();
  await server.restart(
    { tables: join(folder, 'tables.ts') },
    { env: { ...postgres.env, ...clock.options.env } },
  );
  const client = await server.connect();
  t.equal(await client.call('GET', 'route_miles:SFO-JFK'), '2580');
  await postgres.stop();
  await clock.advance(server, 550);
  t.same(JSON.parse((await client.call('GET', 'airport:SFO')) as string), SFO);
  t.equal(await client.call('GET', 'route_miles:SFO-JFK'), '2580');
  t.not(await statOf(client, 'airport', 'stale_hits'), 0);
  t.match(errorOf(await client.call('GET', 'airport:A1')), /airport:A1/);
  t.match(errorOf(await client.call('SET', 'airport:SFO', JSON.stringify(JFK))), /save/);

  await postgres.start();
  await postgres.query("UPDATE airports SET latitude = 40.64, longitude = -73.779 WHERE code = 'SFO'");
  await until(async () => (await client.call('GET', 'route_miles:SFO-JFK')) === '0');
  t.equal(await server.stop(), 0);
});
