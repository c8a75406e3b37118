import t from 'tap';
import { until } from '../../support/client.js';
import { startRelay } from '../../support/relay.js';
import { type Node, startNode, untilCaughtUp } from '../../support/replication.js';
import { keysOf } from '../features/setup.js';

const SMALL = { maxmemory: '1mb' };
const first = await startNode(t, SMALL);
const relay = await startRelay(first.server);
t.teardown(() => relay.close());
const second = await startNode(t, {
  ...SMALL,
  'cluster-emulation': 'yes',
  replicaof: `127.0.0.1 ${relay.port}`,
});
await untilCaughtUp(first, second);

const stateOf = async ({ client }: Node) => (await client.info('replication')).master_failover_state;
const untilOver = (node: Node) => until(async () => (await stateOf(node)) === 'no-failover');
const target = ({ server }: Node) => ['TO', '127.0.0.1', server.port];
const messages = (replies) => replies.map((reply) => reply.message ?? reply);

/** Makes `first` the primary again, with `second` following it through the relay. */
async function changeBack() {
  await second.client.call('FAILOVER');
  await untilOver(second);
  await second.client.call('REPLICAOF', '127.0.0.1', relay.port);
  await untilCaughtUp(first, second);
}

await t.test('FAILOVER refuses what cannot work', async (t) => {
  const requests = [['ABORT'], ['TIMEOUT', 0], ['FORCE'], ['TO', '127.0.0.1', 1], ['TO', 'host']];
  t.strictSame(messages(await first.client.pipeline(requests.map((words) => ['FAILOVER', ...words]))), [
    'ERR No failover in progress.',
    'ERR FAILOVER timeout must be greater than 0',
    'ERR FAILOVER with force option requires both a timeout and target HOST and IP.',
    'ERR FAILOVER target HOST and PORT is not a replica.',
    'ERR syntax error',
  ]);
  t.match(await second.client.call('FAILOVER'), { message: /not valid when server is a replica/ });
});

await t.test('the two ends of the link are clients of their own types', async (t) => {
  t.match(await first.client.call('CLIENT', 'LIST', 'TYPE', 'replica'), /^id=\d+ .* flags=S .*\n$/);
  t.match(await second.client.call('CLIENT', 'LIST', 'TYPE', 'master'), /^id=\d+ .* flags=M .*\n$/);
  t.match(await second.client.call('HELLO', 2), [...Array(10).fill(/./), 'role', 'replica']);
  await first.client.call('CONFIG', 'RESETSTAT');
  t.equal(await first.client.call('CLIENT', 'KILL', 'TYPE', 'normal'), 0);
  let syncs = 0;
  for (const [{ client }, type] of [
    [first, 'slave'],
    [second, 'master'],
  ] as const) {
    t.equal(await client.call('CLIENT', 'KILL', 'TYPE', type), 1);
    syncs++;
    await until(async () => (await first.client.info('stats')).sync_partial_ok === syncs);
    await untilCaughtUp(first, second);
  }
});

await t.test('a replica redirects the clients that can follow', async (t) => {
  const client = await second.server.connect();
  const redirect = `REDIRECT 127.0.0.1:${relay.port}`;
  const commands = [
    ['CLIENT', 'CAPA', 'redirect'],
    ['GET', 'k'],
    ['READONLY'],
    ['EXISTS', 'k'],
    ['DEL', 'k'],
  ];
  t.strictSame(messages(await client.pipeline(commands)), ['OK', redirect, 'OK', 0, redirect]);
  const script = [['MULTI'], ['EVAL', 'return 7', 0], ['EXEC']];
  t.strictSame((await second.client.pipeline(script))[2], [7], 'a script that only reads may be queued');
});

await t.test('a replica that emulates a cluster describes itself', async (t) => {
  t.match(
    await second.client.pipeline([
      ['CLUSTER', 'SLOTS'],
      ['DEL', 'k'],
    ]),
    [[[0, 16383, ['127.0.0.1', second.server.port]]], { message: /^READONLY/ }],
  );
});

await t.test("messages reach a replica's subscribers, after the writes before them", async (t) => {
  const subscriber = await second.server.connect();
  await subscriber.pipeline([
    ['SUBSCRIBE', 'news'],
    ['SSUBSCRIBE', 'news'],
  ]);
  await first.client.pipeline([
    ['MULTI'],
    ['PUBLISH', 'news', 'one'],
    ['SET', 'news', 1],
    ['EXEC'],
    ['SPUBLISH', 'news', ''],
  ]);
  const heard = (await subscriber.read(2)).map(({ items }) => items.map(({ data }) => String(data)));
  t.strictSame(heard, [
    ['message', 'news', 'one'],
    ['smessage', 'news', ''],
  ]);
  t.equal(await second.client.call('GET', 'news'), '1');

  await first.client.call('PUBLISH', 'news', Buffer.alloc(17 * 2 ** 20));
  t.has(await first.client.info('stats'), { repl_dropped_messages: 1 });
  await subscriber.close();
});

await t.test('a failover that cannot finish is aborted, and the paused writes then run', async (t) => {
  const writer = await first.server.connect();
  const { master_replid: history } = await first.client.info('replication');
  relay.stall();
  await first.client.pipeline([
    ['SET', 'n', 0],
    ['FAILOVER', 'TIMEOUT', 20],
  ]);
  t.equal(await writer.call('INCR', 'n'), 1, 'by its timeout');

  await first.client.pipeline([['FAILOVER'], ['CLIENT', 'UNPAUSE']]);
  const paused = writer.call('INCR', 'n');
  await until(async () => (await first.client.info('clients')).blocked_clients === 1);
  t.equal(await stateOf(first), 'waiting-for-sync');
  t.strictSame(
    messages(
      await first.client.pipeline([
        ['GET', 'n'],
        ['REPLICAOF', 'NO', 'ONE'],
        ['FAILOVER', 'ABORT'],
      ]),
    ),
    ['1', 'ERR REPLICAOF not allowed while failing over.', 'OK'],
  );
  t.equal(await paused, 2, 'by FAILOVER ABORT');
  relay.resume();
  t.has(await first.client.info('replication'), { role: 'master', master_replid: history });
});

await t.test('a target that refuses leaves the primary as it was', async (t) => {
  await second.client.call('ACL', 'SETUSER', 'default', '-psync');
  t.equal(await first.client.call('FAILOVER', ...target(second)), 'OK');
  await untilOver(first);
  t.equal(await first.client.call('INCR', 'n'), 3);
  await second.client.call('ACL', 'SETUSER', 'default', '+psync');
  await untilCaughtUp(first, second);
});

await t.test('FAILOVER loses no write and needs no copy, amid writes and background work', async (t) => {
  const writer = await first.server.connect();
  const members = keysOf('member', 5000);
  await first.client.pipeline([
    ...members.slice(0, 1000).map((key, index) => ['SET', key, 'v', 'PX', 1 + index]),
    ['SELECT', 1],
    ...members.map((key) => ['SET', key, 'v']),
    ['FLUSHDB', 'ASYNC'],
    ['SELECT', 0],
    ['SADD', 'large', ...members],
    ['UNLINK', 'large'],
    ['CONFIG', 'RESETSTAT'],
  ]);
  let [acknowledged, reply]: unknown[] = [];
  const writing = (async () => {
    while (typeof (reply = await writer.call('INCR', 'counter')) === 'number') acknowledged = reply;
  })();
  await until(() => acknowledged);
  t.equal(await first.client.call('FAILOVER', ...target(second)), 'OK');
  await writing;
  t.match(reply, { message: /^READONLY/ });
  t.equal(await second.client.call('INCR', 'counter'), Number(acknowledged) + 1);
  await untilCaughtUp(second, first);
  await changeBack();
  for (const { client } of [first, second]) t.has(await client.info('stats'), { sync_full: 0 });
});

await t.test('FORCE goes on without the last writes', async (t) => {
  relay.stall();
  await first.client.pipeline([
    ['SET', 'lost', 1],
    ['FAILOVER', ...target(second), 'FORCE', 'TIMEOUT', 10],
  ]);
  await untilOver(first);
  await untilCaughtUp(second, first);
  relay.cut();
  relay.resume();
  const replies = await Promise.all([first, second].map(({ client }) => client.call('MGET', 'n', 'lost')));
  t.strictSame(replies, [
    ['3', null],
    ['3', null],
  ]);
  await changeBack();
});

await t.test('Sentinel is steered away from a former primary until it has its copy', async (t) => {
  await second.client.pipeline([
    ['REPLICAOF', 'NO', 'ONE'],
    ['SET', 'diverged', 'x'.repeat(1000)],
  ]);
  const asksForCopy = relay.stallAt('?');
  await second.client.call('REPLICAOF', '127.0.0.1', relay.port);
  await asksForCopy;
  t.has(await second.client.info('replication'), { master_sync_in_progress: 1, slave_priority: 2 ** 31 - 1 });
  t.equal(await second.client.call('EXISTS', 'diverged'), 1);

  relay.resume();
  await until(
    async () =>
      (await second.client.info('persistence')).loading === 1 ||
      (await second.client.call('EXISTS', 'diverged')) === 0,
    10_000,
    0,
  );
  t.equal(
    await second.client.call('REPLICAOF', 'NO', 'ONE'),
    'OK',
    'a promotion is accepted, even during the loading',
  );
  await until(async () => (await second.client.info('replication')).role === 'master');
  t.strictSame(
    await second.client.pipeline([
      ['EXISTS', 'diverged'],
      ['INCR', 'n'],
    ]),
    [0, 4],
  );
});

await t.test('SHUTDOWN NOW does not wait for a replica', async (t) => {
  await second.client.call('REPLICAOF', '127.0.0.1', relay.port);
  await untilCaughtUp(first, second);
  relay.stall();
  await first.client.pipeline([
    ['CONFIG', 'SET', 'shutdown-timeout', 3600],
    ['INCR', 'n'],
  ]);
  first.client.write('SHUTDOWN NOW NOSAVE\r\n');
  t.equal(await first.server.exited, 0);
});
