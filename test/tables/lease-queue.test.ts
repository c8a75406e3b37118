// Clients that wait for another client, and what happens when they leave.
import t from 'tap';
import { type Client, encode, toValue, until, type Value } from '../support/client.js';
import { type Server, startRedis, startWarmfront } from '../support/servers.js';
import { untilTakenUp } from '../support/taken-up.js';
import { bothWays } from './both-ways.js';
import { startOrigin } from './origin/mock.js';
import { range } from './origin/probes.js';

const HOUR_MS = 3_600_000;

const lease = async (client: Client, key: string, ms = HOUR_MS) =>
  (await client.call('FEATURE.GET', key, 'LEASE', ms)) as [kind: string, token: string];
const connect = (server: Server, count: number) => Promise.all(range(count).map(() => server.connect()));
const untilClients = (client: Client, count: number) =>
  until(async () => (await client.info('clients')).connected_clients === count);

async function lastReplies(client: Client): Promise<Value[]> {
  await until(() => client.socket.closed);
  return (await client.readToEnd()).map(toValue);
}

await bothWays(t, async (t, settings) => {
  const origin = await startOrigin();
  const tables = origin.writeModule(`user: { ...origin('user', 'load'), timeout: '1h' }`);
  const server = await startWarmfront({ ...settings, tables });
  t.teardown(() => server.dispose());
  const admin = await server.connect();

  await t.test('waiters that close their sockets leave the queue and the count of clients', async (t) => {
    await lease(admin, 'job:left');
    const gone = await connect(server, 10);
    for (const waiter of gone) waiter.write(encode([['FEATURE.GET', 'job:left', 'LEASE', HOUR_MS]]));
    await untilTakenUp(admin, 'feature.get', 10);
    const live = await server.connect();
    const asked = lease(live, 'job:left');
    for (const waiter of gone) waiter.socket.end();
    await untilClients(admin, 2);
    await admin.call('DEL', 'job:left');
    t.equal((await asked)[0], 'lease');
    await live.close();
  });

  await t.test('a half-closed client is answered up to the command that blocks', async (t) => {
    await lease(admin, 'job:half');
    const user = origin.table('user').fill({ a: 'loaded' });
    user.hold();
    const client = await server.connect();
    client.socket.end(
      encode([
        ['GET', 'user:a'],
        ['SET', 'before', 'v'],
        ['FEATURE.GET', 'job:half', 'LEASE', HOUR_MS],
        ['SET', 'after', 'v'],
      ]),
    );
    await user.untilHeld();
    user.release();
    t.same(await lastReplies(client), ['loaded', 'OK']);
    t.same(await admin.call('MGET', 'before', 'after'), ['v', null]);
  });

  await t.test('a lease outlasts the connection that took it', async (t) => {
    const [holder, waiter] = await connect(server, 2);
    const [, token] = await lease(holder, 'job:kept');
    const asked = lease(waiter, 'job:kept');
    await holder.close();
    await untilClients(admin, 2);
    t.equal(await admin.call('FEATURE.SET', 'job:kept', 'made', 'LEASE', token), 'OK');
    t.same(await asked, ['hit', 'made']);
    await waiter.close();
  });

  await t.test('when the first waiter fails, the others are not left waiting', async (t) => {
    await lease(admin, 'user:b');
    const waiters = await connect(server, 3);
    const user = origin.table('user');
    user.take('load');
    const replies = [];
    for (const waiter of waiters) {
      replies.push(waiter.call('FEATURE.GET', 'user:b', 'LEASE', HOUR_MS));
      await until(() => user.take('load').length > 0);
    }
    // This load is answered after theirs, so by then all three are in the queue.
    await admin.call('GET', 'user:c');
    user.broken.add('b');
    await admin.call('DEL', 'user:b');
    t.match(await Promise.all(replies), Array(3).fill({ message: /the origin says no/ }));
  });
});

await t.test('each lease that runs out wakes one waiter', async (t) => {
  const WAITERS = 100;
  const backend = await startRedis();
  t.teardown(() => backend.dispose());
  // With no near cache, each waiter that is woken reads the key from the backend, where the reads can be counted.
  const proxy = await startWarmfront({
    backends: backend.address,
    'backend-timeout': 30_000,
    'near-cache': 'no',
  });
  t.teardown(() => proxy.dispose());
  const [admin, direct] = [await proxy.connect(), await backend.connect()];
  await lease(admin, 'job');
  const replies = (await connect(proxy, WAITERS)).map((waiter) => lease(waiter, 'job', 1));
  await untilTakenUp(admin, 'feature.get', WAITERS);
  await admin.call('DEL', 'job');
  t.equal(new Set((await Promise.all(replies)).map(([, token]) => token)).size, WAITERS);
  const reads = Number(/calls=(\d+)/.exec(String((await direct.info('commandstats')).cmdstat_get))?.[1]);
  t.ok(reads >= WAITERS && reads < 10 * WAITERS, `${reads} reads`);
});

for (const [name, start] of Object.entries({ Redis: startRedis, Warmfront: startWarmfront })) {
  await t.test(`${name} drops the paused command of a client that closes`, async (t) => {
    const server = await start();
    t.teardown(() => server.dispose());
    const [admin, gone, live] = await connect(server, 3);
    await admin.call('CLIENT', 'PAUSE', HOUR_MS, 'WRITE');
    gone.write(encode([['PING'], ['SET', 'gone', 'v']]));
    const written = live.call('SET', 'live', 'v');
    await gone.read();
    gone.socket.end();
    await untilClients(admin, 2);
    await admin.call('CLIENT', 'UNPAUSE');
    t.equal(await written, 'OK');
    t.same(await admin.call('MGET', 'gone', 'live'), [null, 'v']);
  });
}
