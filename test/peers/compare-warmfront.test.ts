// `warmfront compare` with what only a Warmfront has: a disk, tables and its own replicas. Too slow for the main suite.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import type { Command } from '../support/client.js';
import { startPeer } from '../support/peers.js';
import { untilCaughtUp } from '../support/replication.js';
import { type Server, startWarmfront, temporaryFolder } from '../support/servers.js';
import { compare, run, sets } from '../tools/compare/cases.js';

const tables = join(temporaryFolder(), 'tables.mjs');
writeFileSync(
  tables,
  `export default {
    plain: { type: 'number' },
    double: { type: 'number', from: ['plain'], compute: ([value]) => value * 2 },
    loaded: { load: (id) => { console.log('loading ' + id); return 'x'; } },
    plane: { tile: '1h', windows: { flights: { op: 'count', over: '7d' } } },
  };`,
);

const peerOf = async (server: Server) => ({
  server,
  address: server.address,
  client: await server.connect(),
});
const [redis, warmfront, twin] = await Promise.all(
  [startPeer('redis8'), startWarmfront({ maxmemory: '2mb', tables }), startWarmfront({ tables })].map(
    async (server) => peerOf(await server),
  ),
);
t.teardown(() => Promise.all([redis, warmfront, twin].map(({ server }) => server.dispose())));
t.beforeEach(() => Promise.all([redis, warmfront, twin].map((peer) => run(peer, [['FLUSHALL']]))));

await t.test('a string of several pages', async (t) => {
  const at = 9 * 2 ** 20;
  await run(redis, [['SETRANGE', 'big', at, 'ab']]);
  await run(twin, [['SETRANGE', 'big', at, 'ab']]);
  t.equal((await compare(redis, twin)).code, 0);
  await run(redis, [['SETRANGE', 'big', at, 'ac']]);
  t.match((await compare(redis, twin)).lines[0], 'its value differs from byte 9,437,185');
});

await t.test("data beyond a Warmfront's memory is compared, and its hot keys stay in memory", async (t) => {
  const value = 'x'.repeat(2000);
  const fields = Array.from({ length: 1500 }, (_, index): Command => ['HSET', 'hash', index, value]);
  const hot = sets('hot', 300, value);
  for (const peer of [redis, warmfront]) await run(peer, [...sets('cold', 3000, value), ...fields, ...hot]);
  await run(warmfront, [['SAVE'], ...[1, 2, 3].flatMap(() => hot.map(([, key]) => ['GET', key]))]);
  const countInMemory = async () =>
    (await warmfront.client.pipeline(hot.map(([, key]) => ['FEATURE.META', key]))).filter((meta) =>
      meta.includes('memory'),
    ).length;
  t.equal(await countInMemory(), 300);
  t.match(await compare(redis, warmfront), { code: 0, lines: [/3,301 equal/] });
  t.equal(await countInMemory(), 300);
});

await t.test("cached values are left out, and no table's function runs", async (t) => {
  const now = Date.now();
  for (const peer of [warmfront, twin])
    await run(peer, [
      ['SET', 'plain:1', 2],
      ['FEATURE.ADD', 'plane:1', now],
    ]);
  await run(warmfront, [
    ['GET', 'double:1'],
    ['GET', 'loaded:1'],
    ['FEATURE.SET', 'costly', 'v', 'COST', 5],
  ]);
  await run(twin, [['GET', 'loaded:2']]);
  t.match(await compare(warmfront, twin), { code: 0, lines: [/: 2 equal, 4 left out as cached.$/] });

  await run(warmfront, [
    ['SET', 'loaded:3', 'x'],
    ['FEATURE.ADD', 'plane:1', now],
  ]);
  const { lines } = await compare(warmfront, twin);
  t.same(lines.slice(0, 2).sort(), [
    'Differs: database 0, key "loaded:3": it is missing on the target',
    'Differs: database 0, key "plane:1": the field "flights" has another value',
  ]);
  t.same(twin.server.output().match(/loading \d/g), ['loading 2']);
});

await t.test('a Warmfront under writes never differs from its replica', async (t) => {
  await run(twin, [['REPLICAOF', '127.0.0.1', warmfront.server.port]]);
  t.teardown(() => run(twin, [['REPLICAOF', 'NO', 'ONE']]));
  await untilCaughtUp(warmfront, twin);
  let isWriting = true;
  const writer = (async () => {
    for (let round = 0; isWriting && round < 100_000; round++)
      await run(warmfront, [
        ...sets('toggled', 20, String(round % 2)),
        ['RPUSH', `list${round % 50}`, round],
      ]);
  })();
  const { code, notes, text } = await compare(warmfront, twin, '--tries', '3');
  isWriting = false;
  await writer;
  t.ok(code === 0 || code === 3, text);
  t.same(notes, []);
  t.equal((await compare(warmfront, twin)).code, 0);
});
