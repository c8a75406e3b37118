import { join } from 'node:path';
import t from 'tap';
import { Client, encode, ReplyError, toValue } from '../../support/client.js';
import { startWarmfront, temporaryFolder } from '../../support/servers.js';
import { flood, keysOf, load, run, sharedServer } from './setup.js';

const { server, fresh } = await sharedServer(t);
const fields = keysOf('field', 600);
const fillHash = (client) => run(client, [['HSET', 'large', ...fields.flatMap((field) => [field, 1])]]);

await t.test('WATCH sees a change to a large hash that keeps its size', async (t) => {
  const [client, other] = [await fresh(), await server.connect()];
  await fillHash(client);
  await client.call('WATCH', 'large');
  await other.call('HINCRBY', 'large', fields[0], 1);
  t.strictSame(await client.pipeline([['MULTI'], ['HSET', 'large', fields[0], 2], ['EXEC']]), [
    'OK',
    'QUEUED',
    null,
  ]);
});

await t.test('HRANDFIELD reaches every field of a large hash that is on disk', async (t) => {
  const client = await fresh();
  await fillHash(client);
  await flood(client);
  t.strictSame(new Set(await client.call('HRANDFIELD', 'large', -50_000)), new Set(fields));
  t.match(await client.call('HRANDFIELD', 'large', -10_000_001), { message: /exceeds maximum allowed size/ });
});

await t.test('RANDOMKEY in a transaction gives only keys that exist at its turn', async (t) => {
  const client = await fresh();
  const keys = keysOf('key', 3000);
  await load(client, keys);
  const picks = Array.from({ length: 500 }, () => ['RANDOMKEY']);
  const commands = [
    ...picks,
    ['DEL', ...keys.slice(2)],
    ...picks,
    ['FLUSHALL'],
    ['RANDOMKEY'],
    ['SET', 'new', 1],
    ['RANDOMKEY'],
  ];
  const replies = (await run(client, [['MULTI'], ...commands, ['EXEC']])).at(-1);
  t.ok(new Set(replies.slice(0, 500)).size > 400, 'the picks are spread');
  t.strictSame(new Set(replies.slice(501, 1001)), new Set(keys.slice(0, 2)));
  t.strictSame(replies.slice(-3), [null, 'OK', 'new']);
});

await t.test('a client can watch only so much', async (t) => {
  const client = await fresh();
  const watch = (round) => client.call('WATCH', ...keysOf(`${round}`, 600).map((key) => key.padEnd(60_000)));
  t.equal(await watch(1), 'OK');
  t.match(await watch(2), { message: /watched keys exceed/ });
  await client.call('UNWATCH');
  t.equal(await watch(2), 'OK');
});

await t.test(
  'replies do not wait for a later command that is held, and a muted SAVE sends none',
  async (t) => {
    const [client, admin] = [await fresh(), await server.connect()];
    await admin.call('CLIENT', 'PAUSE', 600_000, 'WRITE');
    client.write(encode([['PING'], ['SET', 'key', 1]]));
    t.strictSame((await client.read()).map(toValue), ['PONG']);
    await admin.call('CLIENT', 'UNPAUSE');
    client.write(encode([['CLIENT', 'REPLY', 'SKIP'], ['SAVE'], ['ECHO', 'next']]));
    t.strictSame((await client.read(2)).map(toValue), ['OK', 'next']);
  },
);

await t.test('a pipeline past client-backlog-limit is refused, where it would wait for ever', async (t) => {
  const unixsocket = join(temporaryFolder(), 'socket');
  const limited = await startWarmfront({ unixsocket, 'client-backlog-limit': '1mb' });
  t.teardown(() => limited.dispose());
  const client = await Client.connect(unixsocket);
  const text = 'x'.repeat(10_000);
  const requests = encode(Array.from({ length: 1000 }, () => ['ECHO', text]));
  await new Promise((resolve) => client.socket.pause().write(requests, resolve));
  client.socket.resume();
  const replies = (await client.readToEnd()).map(toValue);
  const refusal = replies.pop();
  t.ok(refusal instanceof ReplyError && refusal.message.includes('client-backlog-limit'));
  t.strictSame(new Set(replies), new Set([text]));
});
