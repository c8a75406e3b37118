// A proxy takes over a twemproxy pool that uses `redis_db` and Unix sockets.
import { join } from 'node:path';
import t from 'tap';
import { backendList } from '../../src/base/config/backend-list.js';
import { keysOf, run } from '../commands/features/setup.js';
import { startNutcracker } from '../support/pool.js';
import { startRedis, temporaryFolder } from '../support/servers.js';
import { configure, serve, startProxy, untilReply } from './serving/setup.js';
import { moveKeys } from './trial/moves.js';
import { errorOf } from './trial/rig.js';

const keys = keysOf('key', 500);
const folder = temporaryFolder();
const paths = ['a.sock', 'A.sock', 'c.sock', 'dé.sock'].map((name) => join(folder, name));
const nodes = await Promise.all(paths.map((unixsocket) => serve(t, startRedis({ unixsocket }))));
t.beforeEach(() => Promise.all(nodes.map(({ client }) => client.pipeline([['FLUSHALL'], ['SELECT', 0]]))));

async function fillByNutcracker(t, backends: string, database: number) {
  const nutcracker = await serve(t, startNutcracker({ servers: backendList.parse(backends, '/'), database }));
  await run(
    nutcracker.client,
    keys.map((key) => ['SET', key, key]),
  );
  return nutcracker;
}

await t.test('backends on Unix sockets have the same keys as under nutcracker', async (t) => {
  const backends = `${paths[0]},${paths[1]}:3,${paths[2]}:2=named`;
  await fillByNutcracker(t, backends, 0);
  const proxy = await startProxy(t, { backends });
  t.strictSame(await proxy.client.call('MGET', ...keys), keys);
  t.strictSame(await proxy.client.call('CONFIG', 'GET', 'backends'), ['backends', backends]);

  // Without names, the random folder and port would place the keys, and one node would sometimes get them all.
  await configure(proxy.client, { backends: `${paths[3]}=socket,${nodes[0].address}=tcp` });
  await proxy.restart();
  const client = await proxy.connect();
  t.strictSame(await moveKeys(client), []);
  t.ok(Number(await nodes[3].client.call('DBSIZE')) > 0);
  t.equal(await client.call('DBSIZE'), keys.length);
});

await t.test('a bad socket entry is refused', async (t) => {
  t.throws(() => backendList.parse(`/${'p'.repeat(107)}`, '/'), /at most 107 bytes/);
  t.throws(() => backendList.parse('/a:1:2', '/'), /must be \/socket\/path/);
  t.throws(() => backendList.parse('/a=x,/a=y', '/'), /the same address/);
});

await t.test('backend-db serves, counts, moves and flushes that database alone', async (t) => {
  const backends = `${nodes[0].address},${nodes[1].address}`;
  const nutcracker = await fillByNutcracker(t, backends, 2);
  const foreign = ['MSET', 'foreign', 0, ...keys.flatMap((key) => [key, 'foreign'])];
  for (const { client } of nodes) await run(client, [foreign]);
  const proxy = await startProxy(t, { backends, 'backend-db': 2, 'max-staleness': 600_000 });
  let { client } = proxy;

  t.strictSame(await client.call('MGET', ...keys), keys);
  t.equal(await client.call('DBSIZE'), keys.length);
  t.match((await client.info('keyspace')).db0, `keys=${keys.length},`);
  t.strictSame((await client.call('KEYS', '*')).sort(), keys.toSorted());
  const watched = await client.pipeline([['WATCH', keys[1]], ['MULTI'], ['GET', keys[1]], ['EXEC']]);
  t.strictSame(watched.at(-1), [keys[1]]);
  await run(nutcracker.client, [['SET', keys[0], 'changed']]);
  await untilReply(client, ['GET', keys[0]], 'changed');

  await configure(client, { backends: `${nodes[1].address},${nodes[2].address}` });
  await t.rejects(proxy.restart({ 'backend-db': 3 }), { output: /unfinished in database 2/ });
  client = await (await proxy.restart({ 'backend-db': 2 })).connect();
  t.strictSame(await moveKeys(client), []);
  t.strictSame(await client.call('MGET', ...keys), ['changed', ...keys.slice(1)]);

  t.equal(await client.call('FLUSHALL'), 'OK');
  for (const { client } of nodes)
    t.strictSame(await client.pipeline([['DBSIZE'], ['SELECT', 2], ['DBSIZE']]), [keys.length + 1, 'OK', 0]);
});

await t.test('a backend that lacks the database serves nothing', async (t) => {
  const { client } = await startProxy(t, { backends: nodes[0].address, 'backend-db': 16 });
  t.match(errorOf(await client.call('SET', 'key', 1)), /^UNAVAILABLE .*refuses backend-db 16/);
  t.equal(await nodes[0].client.call('DBSIZE'), 0);
});
