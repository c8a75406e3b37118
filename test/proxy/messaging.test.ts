import t from 'tap';
import { commandsOf, connect, heard, next } from '../commands/messaging/listening.js';
import { NEEDS_ACL, NEEDS_CLUSTER, skipOn, startBackend } from '../support/backend.js';
import { until } from '../support/client.js';
import { startCluster } from '../support/pool.js';
import { startWarmfront } from '../support/servers.js';
import { configure, nameOn, placementOf, plain, ringOf, serve, startProxy } from './serving/setup.js';

const NEEDS_NOTIFICATIONS = skipOn({ kvrocks: 'Kvrocks has no keyspace notifications' });
const backends = await Promise.all(
  [startBackend(), startWarmfront(), startBackend()].map((starting) => serve(t, starting)),
);
const ring = ringOf(backends.slice(0, 2));
const proxies = await Promise.all([0, 1].map(() => startProxy(t, { backends: ring })));
const [first, second] = proxies;
const channelOn = (place, prefix) => nameOn(place, placementOf(ring), (n) => `${prefix}${n}`);

async function subscribe(t, server, text, protocol = 2) {
  const client = await connect(t, server, protocol);
  await heard(client, text);
  return client;
}

/** Publishes in order, and checks that each listener gets each message once. A last round shows up any repeat. */
async function checkOnce(t, sender, channels, listeners, command = 'PUBLISH') {
  for (const round of ['a', 'b']) {
    await sender.pipeline(channels.map((channel) => [command, channel, round]));
    for (const listener of listeners) {
      const got = (await next(listener, channels.length)).map((line) => line.split(' ').slice(-2).join(' '));
      t.strictSame(got.sort(), channels.map((channel) => `${channel} ${round}`).sort());
    }
  }
}

await t.test('a message reaches the subscribers of every proxy once', async (t) => {
  const channels = [channelOn(0, 'news'), channelOn(1, 'news')];
  const listeners = [
    await subscribe(t, first, `SUBSCRIBE ${channels.join(' ')}`),
    await subscribe(t, first, `SUBSCRIBE ${channels.join(' ')}`, 3),
    await subscribe(t, second, 'PSUBSCRIBE news*'),
  ];
  for (const { client } of proxies) await checkOnce(t, client, channels, listeners);
  for (const [place, channel] of channels.entries())
    await checkOnce(t, backends[place].client, [channel], listeners);

  const [channel] = channels;
  const replies = await first.client.pipeline(
    commandsOf(`PUBLISH ${channel} m; PUBSUB NUMSUB ${channel} x; PUBSUB NUMPAT; PUBSUB CHANNELS ${channel}`),
  );
  t.strictSame(replies, [3, [channel, 2, 'x', 0], 1, [channel]]);
  for (const listener of listeners) await listener.close();
  await until(async () => (await backends[0].client.call('PUBLISH', channel, 'm')) === 0);
});

await t.test('so does a sharded message', skipOn({ kvrocks: 'Kvrocks has no SPUBLISH' }), async (t) => {
  const channels = [channelOn(0, 'shard'), channelOn(1, 'shard')];
  const listener = await subscribe(t, second, `SSUBSCRIBE ${channels.join(' ')}`);
  await checkOnce(t, first.client, channels, [listener], 'SPUBLISH');
  t.strictSame(await first.client.call('PUBSUB', 'SHARDNUMSUB', channels[0]), [channels[0], 1]);
  await listener.close();
  await until(async () => (await backends[0].client.call('SPUBLISH', channels[0], 'm')) === 0);
});

await t.test('in a transaction, a channel counts as a key', async (t) => {
  const [channel, elsewhere] = [channelOn(1, 'task'), channelOn(0, 'task')];
  const listener = await subscribe(t, second, `SUBSCRIBE ${channel}`);
  const exec = async (key) =>
    plain(
      await first.client.pipeline(commandsOf(`MULTI; SET ${key} 1; PUBLISH ${channel} done; EXEC`)),
    ).pop();
  t.match(await exec(elsewhere), /^CROSSSLOT/);
  t.strictSame(await exec(channel), ['OK', 1]);
  t.strictSame(await next(listener, 1), [`message ${channel} done`]);
});

await t.test('notifications come from every backend', NEEDS_NOTIFICATIONS, async (t) => {
  await configure(first.client, { 'notify-keyspace-events': 'E$' });
  const listener = await subscribe(t, first, 'SUBSCRIBE __keyevent@0__:set');
  const keys = [channelOn(0, 'key'), channelOn(1, 'key')];
  await backends[0].client.call('SET', '__warmfront__/own', 1);
  await second.client.pipeline(keys.map((key) => ['SET', key, 1]));
  t.strictSame(
    (await next(listener, 2)).sort(),
    keys.map((key) => `message __keyevent@0__:set ${key}`).sort(),
  );
  await configure(first.client, { 'notify-keyspace-events': '' });
});

await t.test('backend-db appears as database 0', NEEDS_NOTIFICATIONS, async (t) => {
  const proxy = await startProxy(t, {
    backends: backends[2].address,
    'backend-db': 3,
    'notify-keyspace-events': 'K$',
  });
  const listener = await subscribe(t, proxy, 'SUBSCRIBE __keyspace@0__:k; PSUBSCRIBE __key*');
  await backends[2].client.call('SET', 'k', 'of database 0');
  await proxy.client.call('APPEND', 'k', 'v');
  t.strictSame(await next(listener, 2), [
    'message __keyspace@0__:k append',
    'pmessage __key* __keyspace@0__:k append',
  ]);
  await heard(listener, 'PUNSUBSCRIBE; SUBSCRIBE __keys@0__');
  await proxy.client.pipeline(
    commandsOf('PUBLISH __keyspace@0__:k own; MULTI; PUBLISH __keys@0__ own; EXEC'),
  );
  t.strictSame(await next(listener, 2), ['message __keyspace@0__:k own', 'message __keys@0__ own']);
});

await t.test("a backend's refusal reaches the client", NEEDS_ACL, async (t) => {
  const client = await connect(t, first, 3);
  await backends[0].client.call('ACL', 'SETUSER', 'default', '-psubscribe');
  t.match(await client.call('PSUBSCRIBE', 'x*'), { message: /a backend refuses the subscription: NOPERM/ });
  t.match(await client.call('CLIENT', 'INFO'), /psub=0/);
  await backends[0].client.call('ACL', 'SETUSER', 'default', '+psubscribe');
  await until(async () => (await first.client.info()).pubsub_patterns === 0);
});

await t.test('a subscriber that may have missed messages is disconnected', async (t) => {
  const [channel, unaffected] = [channelOn(0, 'again'), channelOn(1, 'again')];
  const listener = await subscribe(t, first, `SUBSCRIBE ${channel}`);
  const bystander = await subscribe(t, first, `SUBSCRIBE ${unaffected}`);
  await backends[0].kill();
  await listener.closed;
  // Others may publish on the backend before the proxy has noticed its return.
  const late = await subscribe(t, first, 'PSUBSCRIBE again*');
  await backends[0].restart();
  await late.closed;
  const direct = (backends[0].client = await backends[0].connect());
  await checkOnce(t, direct, [channel], [await subscribe(t, first, `SUBSCRIBE ${channel}`)]);
  await checkOnce(t, first.client, [unaffected], [bystander]);
});

await t.test('no message is lost or repeated while the ring changes', async (t) => {
  const channels = Array.from({ length: 40 }, (_, index) => `${index}:ring:${index * 7919}`);
  const listeners = [
    await subscribe(t, first, `SUBSCRIBE ${channels.join(' ')}`),
    await subscribe(t, first, 'PSUBSCRIBE *:ring:*'),
  ];
  await until(async () => (await second.client.info()).backend0.includes('state=up'));
  const changing = configure(await connect(t, first), { backends: ringOf(backends) });
  await checkOnce(t, first.client, channels, listeners);
  await changing;
  await checkOnce(t, first.client, channels, listeners);
  t.ok((await backends[2].client.call('PUBSUB', 'CHANNELS')).length > 0, 'the new backend has channels');
  // This proxy still has the old ring.
  await checkOnce(t, second.client, channels, listeners);
});

await t.test('a cluster broadcasts each message, and subscribers get it once', NEEDS_CLUSTER, async (t) => {
  const cluster = await startCluster();
  t.teardown(() => cluster.dispose());
  const proxy = await startProxy(t, { 'backend-cluster': cluster.seeds, 'notify-keyspace-events': 'E$' });
  const channels = ['c:a', 'c:b', 'c:c', 'c:d'];
  const names = channels.join(' ');
  const listeners = [
    await subscribe(t, proxy, `SUBSCRIBE ${names}`),
    await subscribe(t, proxy, 'PSUBSCRIBE c:*'),
  ];
  const sharded = await subscribe(t, proxy, `SSUBSCRIBE ${names}`);
  const events = await subscribe(t, proxy, 'PSUBSCRIBE __keyevent@0__:*');
  await checkOnce(t, proxy.client, channels, listeners);
  await checkOnce(t, proxy.client, channels, [sharded], 'SPUBLISH');
  await proxy.client.pipeline(channels.map((key) => ['SET', key, 1]));
  t.strictSame((await next(events, 4)).map((line) => line.split(' ').pop()).sort(), channels);

  const node = await connect(t, cluster.nodes[0]);
  const slot = await node.call('CLUSTER', 'KEYSLOT', 'c:a');
  const from = await cluster.ownerOf(slot);
  const to = cluster.nodes.find((each) => each !== from);
  await cluster.moveSlots([slot], from, to);
  const owner = await connect(t, to);
  await until(async () => (await owner.call('PUBSUB', 'SHARDNUMSUB', 'c:a'))[1] === 1);
  await checkOnce(t, proxy.client, channels, [sharded], 'SPUBLISH');
  await checkOnce(t, node, channels, listeners);
  await sharded.close();
  await until(async () => (await owner.call('SPUBLISH', 'c:a', 'm')) === 0);
  await checkOnce(t, proxy.client, channels, listeners);
});
