// Calls of a table's functions that go on after their time limit.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { until } from '../support/client.js';
import { startWarmfront, temporaryFolder } from '../support/servers.js';
import { bothWays } from './both-ways.js';
import { errorOf, range } from './origin/probes.js';

// Only the calls that are meant to time out are asynchronous, so no other can. A read of `finish:x` lets them end.
const tables = join(temporaryFolder(), 'tables.mjs');
writeFileSync(
  tables,
  `const { rows, late } = (globalThis.origin ??= { rows: new Map(), late: [] });
  const later = (work) => new Promise((resolve) => late.push(resolve)).then(work);
  const save = (id, value) => (value.startsWith('slow') ? later(() => rows.set(id, value)) : rows.set(id, value));
  const get = (id) => rows.get(id);
  const onceLate = (seen) => (id, value) => (seen.has(id) ? value : (seen.add(id), later(() => value)));
  const [load, compute] = [onceLate(new Set()), onceLate(new Set())];
  export default {
    user: { timeout: 20, negativeTtl: '1h', load: get, save },
    hung: { timeout: 1, load: get, save: (id) => (id.startsWith('ok') ? null : new Promise(() => {})) },
    loaded: { timeout: 20, load: (id) => load(id, get(id)) },
    raw: {},
    derived: { timeout: 20, from: ['raw'], compute: ([value], id) => compute(id, value) },
    finish: { load: () => void late.splice(0).forEach((resolve) => resolve()) },
  };`,
);
const TIMED_OUT = /timed out after/;
const REFUSED = /^ERR table 'user', key .* an earlier save timed out and is still running/;

await bothWays(t, async (t, settings) => {
  const server = await startWarmfront({ ...settings, tables });
  t.teardown(() => server.dispose());
  const client = await server.connect();
  const finish = () => client.call('GET', 'finish:x');

  await t.test('a timed-out save does not overwrite an acknowledged one', async (t) => {
    t.match(errorOf(await client.call('SET', 'user:a', 'slow old')), TIMED_OUT);
    t.match(errorOf(await client.call('SET', 'user:a', 'new')), REFUSED);
    t.match(errorOf(await client.call('MSET', 'user:other', 'new', 'user:a', 'new')), REFUSED);
    t.equal(await client.call('GET', 'user:other'), null, 'a refused MSET saves nothing');
    t.equal(await client.call('SET', 'user:other', 'v'), 'OK');
    await client.call('DEL', 'user:a');
    await client.call('FEATURE.RELOAD');
    t.match(errorOf(await client.call('SET', 'user:a', 'new')), REFUSED, 'also after DEL and a reload');

    await finish();
    await until(async () => (await client.call('SET', 'user:a', 'new')) === 'OK');
    await client.call('DEL', 'user:a');
    t.equal(await client.call('GET', 'user:a'), 'new');
  });

  await t.test('what was loaded before a timed-out save landed is dropped', async (t) => {
    await client.call('SET', 'user:b', 'first');
    t.match(errorOf(await client.call('MSET', 'user:b', 'slow b', 'user:c', 'slow c')), TIMED_OUT);
    const read = async () => String(await client.call('MGET', 'user:b', 'user:c'));
    await until(async () => (await read()) === 'first,');
    await finish();
    await t.resolves(until(async () => (await read()) === 'slow b,slow c'));
  });

  await t.test('the value of a timed-out load or compute is never stored', async (t) => {
    await client.call('MSET', 'user:d', 'old', 'raw:d', 'old');
    t.match(errorOf(await client.call('GET', 'loaded:d')), TIMED_OUT);
    t.match(errorOf(await client.call('GET', 'derived:d')), TIMED_OUT);
    await client.call('MSET', 'user:d', 'new', 'raw:d', 'new');
    t.same(await client.call('MGET', 'loaded:d', 'derived:d'), ['new', 'new']);
    await finish();
    t.same(await client.call('MGET', 'loaded:d', 'derived:d'), ['new', 'new']);
  });
});

await t.test('a table remembers only so many saves that never end', async (t) => {
  const server = await startWarmfront({ tables });
  t.teardown(() => server.dispose());
  const client = await server.connect();
  let reply = '';
  for (let round = 0; round < 10; round++) {
    // A reload closes the circuit, which the timeouts open.
    await client.call('FEATURE.RELOAD');
    reply = errorOf(await client.call('MSET', ...range(1000).flatMap((n) => [`hung:${round}.${n}`, 'v'])));
  }
  t.match(reply, TIMED_OUT);
  t.match(errorOf(await client.call('SET', 'hung:ok', 'v')), /10000 saves of the table timed out/);
  t.equal(await client.call('SET', 'user:a', 'v'), 'OK');
});
