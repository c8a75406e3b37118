import { randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import t from 'tap';
import { toValue, until } from '../support/client.js';
import { startRedis, startWarmfront } from '../support/servers.js';

const REFUSAL = 'ERR max number of clients reached';

const withOpenFiles = (count) => ({ launcher: ['sh', '-c', `ulimit -n ${count} && exec "$@"`, 'sh'] });

/** Connects this many clients, a hundred at a time so that the listening socket's queue takes them. */
async function connectMany(t, server, count) {
  const clients = [];
  t.teardown(() => Promise.all(clients.map((client) => client.close())));
  while (clients.length < count)
    clients.push(...(await Promise.all(Array.from({ length: 100 }, () => server.connect()))));
  return clients;
}

await t.test('clients never take the files that storage needs', async (t) => {
  const server = await startWarmfront({ maxmemory: '16mb' }, withOpenFiles(1024));
  t.teardown(() => server.dispose());
  const writer = await server.connect();
  const clients = await connectMany(t, server, 1100);

  const value = randomBytes(256 * 1024);
  const replies = new Set();
  for (let index = 0; index < 128; index++) replies.add(String(await writer.call('SET', index, value)));
  t.same([...replies], ['OK']);
  t.equal(await writer.call('SAVE'), 'OK');

  const { maxclients, connected_clients: connected, rejected_connections: rejected } = await writer.info();
  t.same([maxclients, connected, rejected], [640, 640, 1101 - 640]);
  t.match(server.output(), /limit on open files allows fewer clients than maxclients/);
  const lastWords = await Promise.all(clients.slice(-400).map((client) => client.readToEnd()));
  t.same([...new Set(lastWords.map(([reply]) => toValue(reply).message))], [REFUSAL]);

  await clients[0].close();
  await until(async () => (await writer.info('clients')).connected_clients < 640);
  const latecomer = await server.connect();
  t.equal(await latecomer.call('PING'), 'PONG', 'a client that leaves makes room');
  await latecomer.close();
});

await t.test('a flood of refused clients holds few files', async (t) => {
  const server = await startWarmfront({ maxclients: 1 });
  t.teardown(() => server.dispose());
  const first = await server.connect();
  const openFiles = () => readdirSync(`/proc/${server.pid}/fd`).length;
  await first.call('PING');
  const before = openFiles();

  // The server is frozen so that it finds them all waiting, and they do not close in answer to the refusal.
  server.freeze();
  for (const { socket } of await connectMany(t, server, 200)) socket.pause();
  server.thaw();
  await until(async () => (await first.info('stats')).rejected_connections === 200);
  t.ok(openFiles() - before < 32);
});

await t.test('a proxy leaves each client a connection to a backend, for WATCH', async (t) => {
  const backend = await startRedis();
  const proxy = await startWarmfront({ backends: backend.address }, withOpenFiles(512));
  t.teardown(() => Promise.all([proxy.dispose(), backend.dispose()]));
  const clients = await connectMany(t, proxy, 300);
  const watch = (client) => client.call('WATCH', 'key').catch(() => new Error(REFUSAL));
  const replies = (await Promise.all(clients.map(watch))).map((reply) => reply.message ?? reply);
  t.same([...new Set(replies)].sort(), [REFUSAL, 'OK']);
});
