// How databases meet the rest of the server. storage/databases compares their commands with Redis.
import t from 'tap';
import { configure, serve, startProxy, untilReply } from '../proxy/serving/setup.js';
import { newPath, warmfront } from '../storage/backup/setup.js';
import { until } from '../support/client.js';
import { httpGet } from '../support/http.js';
import { freePort, startWarmfront } from '../support/servers.js';
import { fieldsOf, run } from './features/setup.js';

const port = await freePort();
const [server, single] = await Promise.all([
  serve(t, startWarmfront({ 'admin-port': port })),
  serve(t, startWarmfront({ databases: 1 })),
]);
let { client } = server;
t.beforeEach(() => run(client, [['FLUSHALL'], ['SELECT', 0]]));

async function connectTo(database) {
  const connection = await server.connect();
  await run(connection, [['SELECT', database]]);
  return connection;
}

await t.test('the selected database is shown, and reset', async (t) => {
  const other = await connectTo(7);
  await run(other, [['SET', 'a:1', 1]]);
  t.match(await other.call('CLIENT', 'INFO'), / db=7 /);
  t.strictSame([await other.call('FEATURE.TABLES'), await client.call('FEATURE.TABLES')], [['a'], []]);
  t.match((await httpGet(port, '/metrics')).body, /^warmfront_database_keys\{db="7"\} 1$/m);
  t.strictSame(await other.pipeline([['RESET'], ['DBSIZE']]), ['RESET', 0]);
  t.match(await single.client.call('SELECT', 1), { message: 'ERR DB index is out of range' });
});

await t.test('MOVE and SWAPDB serve blocked clients', async (t) => {
  const waiter = await connectTo(1);
  for (const command of [
    ['MOVE', 'jobs', 1],
    ['SWAPDB', 0, 1],
  ]) {
    const popped = waiter.call('BLPOP', 'jobs', 0);
    await until(async () => (await client.info('clients')).blocked_clients === 1);
    await run(client, [['RPUSH', 'jobs', command[0]], command]);
    t.strictSame(await popped, ['jobs', command[0]]);
  }
});

await t.test('each database has its own leases', async (t) => {
  const other = await connectTo(1);
  const lease = async (connection) => (await connection.call('FEATURE.GET', 'key', 'LEASE', 60_000))[1];
  const [first, second] = [await lease(client), await lease(other)];
  await run(other, [['FLUSHDB']]);
  t.equal(await other.call('FEATURE.SET', 'key', 1, 'LEASE', second), null, 'a flush ends a lease');
  t.equal(await client.call('FEATURE.SET', 'key', 1, 'LEASE', first), 'OK', 'but not in another database');
});

await t.test('a shadow gets each command in its database', async (t) => {
  const writes = [
    ...[
      ['SELECT', 3],
      ['SET', 'three', 1],
    ],
    ...[['MULTI'], ['SET', 'still-three', 1], ['SELECT', 0], ['SET', 'zero', 1], ['EXEC']],
  ];
  await configure(client, { shadow: single.address, 'shadow-share': 1 });
  await run(client, writes);
  await until(() => server.output().includes('it refuses SELECT'));
  await untilReply(single.client, ['EXISTS', 'zero'], 1);
  t.strictSame(
    await single.client.call('KEYS', '*'),
    ['zero'],
    'a shadow that lacks the database gets nothing',
  );
  await configure(client, { shadow: '' });

  const source = await serve(t, startWarmfront({ shadow: server.address, 'shadow-share': 1 }));
  await run(client, [['FLUSHALL'], ['SELECT', 3]]);
  await run(source.client, writes);
  await untilReply(client, ['EXISTS', 'three', 'still-three'], 2);
  t.equal(await client.call('DBSIZE'), 2);
});

await t.test('a proxy serves backend-db of a Warmfront', async (t) => {
  await run(client, [
    ['SET', 'key', 'zero'],
    ['SELECT', 2],
    ['SET', 'key', 'two'],
  ]);
  const proxy = (await startProxy(t, { backends: server.address, 'backend-db': 2, 'max-staleness': 600_000 }))
    .client;
  t.equal(await proxy.call('GET', 'key'), 'two');
  for (const command of [
    ['SELECT', 2],
    ['MOVE', 'key', 1],
    ['SWAPDB', 0, 1],
    ['COPY', 'key', 'key', 'DB', 1],
  ])
    t.match(await proxy.call(...command), { message: 'ERR DB index is out of range' });
  await run(client, [['SWAPDB', 0, 2]]);
  await t.resolves(untilReply(proxy, ['GET', 'key'], 'zero'), 'a swap invalidates the near cache');
  await run(proxy, [['FLUSHALL']]);
  t.strictSame(await client.info('keyspace'), { db0: 'keys=1,expires=0,avg_ttl=0' });
});

await t.test('backups and warm starts keep each key in its database', async (t) => {
  const members = Array.from({ length: 300 }, (_, index) => index);
  await run(client, [
    ['SELECT', 4],
    ['SET', 'key', 'a'],
    ['RPUSH', 'list', ...members],
    ['SWAPDB', 4, 5],
    ['SAVE'],
  ]);
  await run(client, [
    ['SET', 'key', 'b'],
    ['SWAPDB', 4, 0],
  ]);
  const reads = [
    ['GET', 'key'],
    ['SELECT', 5],
    ['GET', 'key'],
    ['LINDEX', 'list', 200],
  ];
  const expected = ['b', 'OK', 'a', '200'];

  const [file, dir] = [newPath(), newPath()];
  t.has(await warmfront(['backup', file, '--url', `redis://${server.address}`]), { code: 0 });
  t.has(await warmfront(['restore', file, '--dir', dir]), { code: 0 });
  const restored = await serve(t, startWarmfront({}, { dir }));
  t.strictSame(await restored.client.pipeline(reads), expected);

  client = await (await server.restart({ 'warm-start': 'yes' })).connect();
  await until(async () => (await client.info()).keys_in_memory === 3);
  t.strictSame(await client.pipeline(reads), expected);
  t.has(await client.info(), { disk_hits: 0 });
  t.has(fieldsOf(await client.call('FEATURE.META', 'list')), { tier: 'memory' });
});
