// What a proxy does through failovers by real Sentinels. It is run over each kind of backend.
import { connect, heard, next } from '../../commands/messaging/listening.js';
import { until } from '../../support/client.js';
import { httpGet } from '../../support/http.js';
import { startSentinels } from '../../support/sentinels.js';
import { freePort } from '../../support/servers.js';
import { configure, nameOn, placementOf, plain, serve, startProxy } from '../serving/setup.js';
import { shardInfo, startShard, untilCopied, untilServedBy } from './shards.js';

/** `start` starts one backend. `sentinelOptions` are added to those of `startSentinels`. */
export async function testFailovers(t, start, sentinelOptions = {}) {
  const [[first, ...replicas], other] = await Promise.all([startShard(t, start, 2), serve(t, start())]);
  const sentinels = await startSentinels(
    { one: first, two: other },
    {
      isHurried: true,
      password: 'theirs',
      lines: [
        'user proxy on >ours &* +subscribe +sentinel|master +sentinel|get-master-addr-by-name +sentinel|replicas',
      ],
      ...sentinelOptions,
    },
  );
  t.teardown(() => sentinels.dispose());
  await sentinels.untilReady('one', 2);
  const backends = `${first.address}=one,${other.address}=two`;
  const adminPort = await freePort();
  const proxy = await startProxy(t, {
    backends,
    'backend-sentinels': sentinels.addresses,
    'backend-sentinel-user': 'proxy',
    'backend-sentinel-password': 'ours',
    // Neither a timeout nor the expiry of a copy can then hide a fault.
    'max-staleness': 600_000,
    'admin-port': adminPort,
  });
  let { client } = proxy;
  const keyOn = (place, prefix) => nameOn(place, placementOf(backends), (n) => `${prefix}${n}`);
  const [cached, counter, queue, channel] = ['cached', 'counter', 'queue', 'news'].map((name) =>
    keyOn(0, name),
  );
  const elsewhere = keyOn(1, 'key');
  const withPort = (port) => replicas.find((replica) => replica.port === port);
  let [primary, spare] = [first, null];

  await t.test('a frozen primary is replaced while requests wait for it', async (t) => {
    await client.call('MSET', cached, 'old', counter, 0, elsewhere, 'kept');
    await client.call('MGET', cached, elsewhere);
    const digest = await client.call('SCRIPT', 'LOAD', 'return 7');
    const ring = (await client.call('POOL', 'STATUS'))[1];
    const [writer, watcher, waiter, listener, bystander] = await Promise.all(
      Array.from({ length: 5 }, () => connect(t, proxy)),
    );
    await watcher.call('WATCH', counter);
    await heard(listener, `SUBSCRIBE ${channel}`);
    await heard(bystander, `SUBSCRIBE ${elsewhere}`);
    const popping = waiter.call('BLPOP', queue, 0);
    await until(async () => (await first.client.info('clients')).blocked_clients === 1);
    for (const replica of replicas) await untilCopied(replica, first);

    first.freeze();
    const stuck = writer.call('INCR', counter);
    primary = withPort(await sentinels.untilReplaced('one', first));
    spare = replicas.find((replica) => replica !== primary);
    await untilServedBy(client, 'one', primary);
    t.match(plain(await stuck), /^UNCERTAIN .*a failover has replaced it/);
    t.match(plain(await popping), /^UNCERTAIN .*a failover has replaced it/);
    t.equal(await client.call('GET', counter), '0', 'the write is not sent again');
    t.equal((await watcher.pipeline([['MULTI'], ['INCR', counter], ['EXEC']]))[2], null);
    await listener.closed;
    await client.call('PUBLISH', elsewhere, 'hello');
    t.strictSame(await next(bystander, 1), [`message ${elsewhere} hello`]);

    // The Sentinels have closed the promoted server's connections.
    primary.client = await connect(t, primary);
    await primary.client.call('SET', cached, 'new');
    await until(async () => (await client.call('GET', cached)) === 'new');
    const { near_cache_fetches: fetches } = await client.info('pool');
    t.equal(await client.call('GET', elsewhere), 'kept');
    t.equal((await client.info('pool')).near_cache_fetches, fetches, "the other shard's copies stay");
    t.match(plain(await client.call('EVALSHA', digest, 1, counter)), /^NOSCRIPT/);
    t.strictSame(await client.call('SCRIPT', 'EXISTS', digest), [0]);
    t.strictSame((await client.call('POOL', 'STATUS')).slice(1, 4), [ring, 'change', null]);

    await until(async () => (await shardInfo(client, 'one')).sentinels === '3');
    t.match(await shardInfo(client, 'one'), { failovers: '1', epoch: /^[1-9]/ });
    const { body } = await httpGet(adminPort, '/metrics');
    t.match(body, /backend_failovers_total\{backend="one"\} 1\n/);
    t.match(body, /backend_sentinels\{backend="two"\} 3\n/);
    t.match(proxy.output(), /A backend has a new primary/);
    t.notMatch(proxy.output(), /Sentinel (refuses|does not)/);
  });

  await t.test('a primary that is deposed while it still takes writes is left', async (t) => {
    await first.kill();
    await until(async () => {
      const states = await sentinels.askAll('MASTER', 'one');
      return !String(states).includes('failover_in_progress');
    }, 30_000);
    await sentinels.untilReady('one', 1);
    t.equal(await client.call('GET', cached), 'new');
    t.equal(await sentinels.failOver('one'), spare.port);
    await untilServedBy(client, 'one', spare);
    primary = spare;
    t.equal(await client.call('SET', cached, 'newest'), 'OK');
    t.equal(await (await connect(t, primary)).call('GET', cached), 'newest');
  });

  await t.test('the ring knows backends by name', async (t) => {
    const ring = (await client.call('POOL', 'STATUS'))[1];
    await configure(client, { backends: `${primary.address}=one,${other.address}=two` });
    t.strictSame((await client.call('POOL', 'STATUS')).slice(1, 4), [ring, 'change', null]);
    await configure(client, { backends });
    t.match(
      plain(await client.call('CONFIG', 'SET', 'backends', `${first.address}=one,${other.address}=typo`)),
      /the Sentinels monitor no primary named 'typo'/,
    );
    t.match(
      plain(await client.call('CONFIG', 'SET', 'backends', other.address)),
      /each backend must be host:port=name/,
    );

    await configure(client, { backends: `${first.address}=one` });
    await until(async () => (await client.call('APPEND', elsewhere, '')) === 'kept'.length, 30_000);
    t.equal(await (await connect(t, primary)).call('GET', elsewhere), 'kept');
    t.equal(await other.client.call('EXISTS', elsewhere), 0);
    await t.rejects(proxy.restart({ 'backend-sentinels': '' }), {
      output: /rebalance it before adding or removing/,
    });
  });

  await t.test('a proxy starts while the Sentinels are down', async (t) => {
    for (const server of sentinels.servers) await server.kill();
    client = await connect(t, await proxy.restart({ 'backend-sentinels': sentinels.addresses }));
    t.strictSame(await client.call('MGET', cached, elsewhere), ['newest', 'kept']);
    t.equal(await client.call('INCR', counter), 1);
    t.match(await shardInfo(client, 'one'), { address: primary.address, sentinels: '0' });
    t.match((await client.info('pool')).sentinel0, /state=down/);
  });
}
