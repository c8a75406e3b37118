import t from 'tap';
import type { Client } from '../../support/client.js';
import { counter, crashAndRestart, eventually, run, start } from './harness/fixture.js';
import { allAbsent, allIntact, CHEAP, DEAR, keysOf, store, survey, valueOf } from './harness/records.js';

/** With LRU and no table priority, twice the memory in new records pushes out all that came before. */
const PLAIN_LRU = { eviction: 'lru', 'table-priority': 'no' };
const FLOOD = keysOf('flood', 250);
const flood = (client: Client) =>
  run(
    client,
    FLOOD.map((key) => ['SET', key, valueOf(key).repeat(8)]),
  );

await t.test('eviction drops cheap records, and keeps dear and raw ones', async (t) => {
  const client = await (await start(t, PLAIN_LRU)).connect();
  const [cheap, dear, raw, unskipped] = ['cheap', 'dear', 'raw', 'unskipped'].map((table) =>
    keysOf(table, 200),
  );
  await store(client, cheap, CHEAP);
  await store(client, dear, DEAR);
  await store(client, raw);
  await flood(client);
  t.equal(await counter(client, 'write_skips'), cheap.length);
  t.strictSame(await survey(client, cheap), allAbsent(cheap));
  t.strictSame(await survey(client, [...dear, ...raw]), allIntact([...dear, ...raw]));
  t.equal(await client.call('DBSIZE'), 400 + FLOOD.length);

  await run(client, [['CONFIG', 'SET', 'cost-aware', 'no']]);
  await store(client, unskipped, CHEAP);
  await flood(client);
  t.strictSame(await survey(client, unskipped), allIntact(unskipped), 'with cost-aware off, none is dropped');
});

const EVENTS: Record<string, (client: Client) => Promise<unknown>> = {
  'nothing else': async () => {},
  eviction: flood,
  'a checkpoint': (client) => run(client, [['SAVE']]),
};

for (const [name, event] of Object.entries(EVENTS)) {
  await t.test(`no older value is uncovered by ${name}, or by a kill after it`, async (t) => {
    const server = await start(t, PLAIN_LRU);
    let client = await server.connect();
    const [rawOnDisk, dearOnDisk, inJournal] = ['disk', 'dear', 'journal'].map((table) => keysOf(table, 100));
    const keys = [...rawOnDisk, ...dearOnDisk, ...inJournal];
    await run(client, [
      ...rawOnDisk.map((key) => ['SET', key, 'older']),
      ...dearOnDisk.map((key) => ['FEATURE.SET', key, 'older', ...DEAR]),
      ['SAVE'],
      ...inJournal.map((key) => ['SET', key, 'older']),
      ...keys.map((key, index) => ['FEATURE.SET', key, valueOf(key), ...(index % 2 === 0 ? CHEAP : DEAR)]),
    ]);
    await event(client);
    t.strictSame((await survey(client, keys)).wrong, [], 'before the kill');

    client = await crashAndRestart(server);
    const { intact, absent, wrong } = await survey(client, keys);
    t.strictSame(wrong, [], 'after the kill');
    t.ok(absent >= keys.length / 2, 'the cheap records were never written');
    t.equal(await client.call('DBSIZE'), intact + (event === flood ? FLOOD.length : 0));
  });
}

await t.test('a clean stop keeps dear records, and a kill keeps edited ones', async (t) => {
  const server = await start(t);
  let client = await server.connect();
  const dear = keysOf('dear', 1300);
  await store(client, dear, DEAR);
  await eventually(async () => (await counter(client, 'spill_writes')) > 0);
  client = await (await server.restart()).connect();
  t.strictSame(await survey(client, dear), allIntact(dear));

  await run(client, [
    ['FEATURE.SET', 'count', 41, ...CHEAP],
    ['INCR', 'count'],
    ['FEATURE.SET', 'text', 'made', ...CHEAP],
    ['APPEND', 'text', ' and edited'],
  ]);
  client = await crashAndRestart(server);
  t.strictSame(await client.call('MGET', 'count', 'text'), ['42', 'made and edited']);
});
