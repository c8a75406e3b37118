import t from 'tap';
import { encode, toValue, until } from '../support/client.js';
import { startRedis, startWarmfront } from '../support/servers.js';

const MB = 1024 * 1024;
const VALUE = 'x'.repeat(MB);
/** More than the system's socket buffers take. */
const REPLY_MB = 12;
const LIMIT_MB = 30;
const MGET = ['MGET', ...Array(REPLY_MB).fill('big')];

async function start(t, settings = {}) {
  const server = await startWarmfront({ 'maxmemory-clients': `${LIMIT_MB}mb`, ...settings });
  t.teardown(() => server.dispose());
  const admin = await server.connect();
  await admin.call('SET', 'big', VALUE);
  const connect = async (count) => {
    const clients = await Promise.all(Array.from({ length: count }, () => server.connect()));
    t.teardown(() => Promise.all(clients.map((client) => client.close())));
    return clients;
  };
  return { admin, connect };
}

/** Sends commands whose replies stay unread. */
function sendUnread(client, commands) {
  client.socket.pause();
  client.write(encode(commands));
}

const outputMb = async (admin) => (await admin.info('clients')).client_output_buffer_bytes / MB;
const evicted = async (admin) => (await admin.info('stats')).evicted_clients;
const isWhole = (reply) => reply.length === REPLY_MB && reply.every((value) => value === VALUE);

/** Waits until the server has come to the `MGET` of this many clients. */
function untilMgets(admin, count) {
  const listed = async () => (await admin.call('CLIENT', 'LIST')).split(' cmd=mget ').length - 1;
  return until(async () => (await listed()) + ((await evicted(admin)) ?? 0) >= count, 60_000);
}

t.test('by default, ten unread replies of 50 MB are not all held', async (t) => {
  const server = await startWarmfront({ maxmemory: '32mb' });
  t.teardown(() => server.dispose());
  const admin = await server.connect();
  await admin.call('SET', 'big', VALUE);
  const clients = await Promise.all(Array.from({ length: 10 }, () => server.connect()));
  t.teardown(() => Promise.all(clients.map((client) => client.close())));
  for (const client of clients) sendUnread(client, [['MGET', ...Array(50).fill('big')]]);
  await untilMgets(admin, 10);
  t.ok((await outputMb(admin)) <= 128 + 50);
});

t.test('clients that do not read are closed, and the others are served', async (t) => {
  const { admin, connect } = await start(t);
  const [kept, reader, ...stalled] = await connect(5);
  await kept.call('CLIENT', 'NO-EVICT', 'ON');
  for (const [index, client] of [kept, ...stalled].entries()) {
    sendUnread(client, [MGET]);
    await untilMgets(admin, index + 1);
  }
  t.equal(await admin.call('GETRANGE', 'big', 0, 2), 'xxx', 'a small reply is made');
  t.ok(isWhole(await reader.call(...MGET)), 'a large reply comes in the end');
  t.ok((await evicted(admin)) >= 1, 'once a stalled client has made room for it');
  kept.socket.resume();
  t.ok(isWhole(toValue((await kept.read())[0])), 'CLIENT NO-EVICT spares a client');
});

t.test('one client that is past the limit and is not closed holds up no other', async (t) => {
  const { admin, connect } = await start(t, { 'maxmemory-clients': '4mb' });
  const [paused, reader] = await connect(2);
  await admin.call('CLIENT', 'PAUSE', 3_600_000, 'WRITE');
  const written = paused.call('SET', 'key', VALUE.repeat(5));
  await until(async () => (await admin.info('clients')).client_input_buffer_bytes >= 5 * MB);
  t.ok((await admin.call('GET', 'big')) === VALUE, 'a reply within half of the limit is made');
  const larger = reader.call(...MGET);
  await untilMgets(admin, 1);
  t.ok((await admin.info('stats')).total_net_output_bytes < REPLY_MB * MB, 'a larger one waits');
  await admin.call('CLIENT', 'UNPAUSE');
  t.equal(await written, 'OK');
  t.ok(isWhole(await larger));
});

t.test('clients with NO-EVICT that do not read hold up no other', async (t) => {
  const { admin, connect } = await start(t, { 'maxmemory-clients': '2mb' });
  for (const client of await connect(2)) sendUnread(client, [['CLIENT', 'NO-EVICT', 'ON'], MGET]);
  await untilMgets(admin, 2);
  t.ok((await admin.call('GET', 'big')) === VALUE);
  t.equal(await evicted(admin), 0);
});

t.test('clients that keep up take turns, and none is closed', async (t) => {
  const { admin, connect } = await start(t, { 'maxmemory-clients': '1mb' });
  const clients = await connect(4);
  const large = 'y'.repeat(3 * MB);
  const work = (client, index) =>
    client.pipeline([['SET', index, large], MGET, ['MULTI'], ['APPEND', index, large], ['EXEC']]);
  for (const [set, values, , , exec] of await Promise.all(clients.map(work)))
    t.same([set, isWhole(values), exec], ['OK', true, [6 * MB]]);
  t.equal(await evicted(admin), 0);
});

t.test('unfinished requests and transactions count', async (t) => {
  const { admin, connect } = await start(t, { 'maxmemory-clients': '2mb' });
  const [sender, queuer] = await connect(2);
  await queuer.pipeline([['MULTI'], ...Array(3).fill(['SET', 'key', VALUE])]);
  sender.write(encode([['SET', 'other', VALUE.repeat(4)]]).subarray(0, 3 * MB));
  await queuer.closed;
  await until(async () => (await admin.info('clients')).client_input_buffer_bytes >= 3 * MB);
  t.equal(await evicted(admin), 1, 'the stalled transaction made room for the request');
});

for (const [name, commands, isProxy] of [
  ['transactions', [['MULTI'], MGET, ['EXEC']], false],
  ['a proxy', [MGET], true],
]) {
  t.test(`the replies of ${name} stay within four times the limit`, async (t) => {
    const backend = isProxy ? await startRedis() : null;
    t.teardown(() => backend?.dispose());
    const pool = isProxy ? { backends: backend.address, 'backend-timeout': 60_000 } : {};
    const { admin, connect } = await start(t, { 'maxmemory-clients': '15mb', ...pool });
    for (const client of await connect(10)) sendUnread(client, commands);
    await until(async () => (await admin.info('stats')).total_net_output_bytes > 10 * REPLY_MB * MB, 60_000);
    t.ok((await outputMb(admin)) <= 4 * 15 + REPLY_MB);
  });
}

t.test('the limit may be a share of maxmemory, as in Redis', async (t) => {
  const { admin } = await start(t, { 'maxmemory-clients': '10%' });
  t.same(await admin.call('CONFIG', 'GET', 'maxmemory-clients'), ['maxmemory-clients', '10%']);
  t.match(await admin.call('CONFIG', 'SET', 'maxmemory-clients', '101%'), {
    message: /less or equal to 100/,
  });
});
