import t from 'tap';
import { httpGet } from '../support/http.js';
import { startSentinels } from '../support/sentinels.js';
import { freePort, startWarmfront } from '../support/servers.js';
import { testReplicaReads } from './replica-reads/scenarios.js';
import {
  follow,
  keepReading,
  readsDuring,
  repliesTo,
  startRedisNode,
  tablesFile,
  untilCurrent,
  untilOlderThan,
  untilState,
} from './replica-reads/setup.js';
import { configure, startProxy, untilReply } from './serving/setup.js';

await t.test('over Redis', (t) => testReplicaReads(t, startRedisNode));

await t.test('with Sentinels, reads go on while a frozen primary is replaced', async (t) => {
  const [primary, ...replicas] = await Promise.all([0, 1, 2].map(() => startRedisNode(t)));
  await Promise.all(replicas.map((replica) => follow(replica, primary)));
  const sentinels = await startSentinels(
    { shard: primary },
    { downAfterMs: 300, failoverTimeoutMs: 1000, isHurried: true },
  );
  t.teardown(() => sentinels.dispose());
  const tables = tablesFile(`{
    raw: {},
    doubled: { from: ['raw'], compute: ([raw]) => String(raw * 2) },
    card: { tile: '1h', windows: { uses: { op: 'count', over: '1d' } } },
  }`);
  const adminPort = await freePort();
  const proxy = await startProxy(t, {
    backends: `${primary.address}=shard`,
    'backend-sentinels': sentinels.addresses,
    'backend-reads': 'replicas',
    'admin-port': adminPort,
    tables,
  });
  const { client } = proxy;
  await client.pipeline([
    ['RPUSH', 'list', 'a', 'b'],
    ['SET', 'raw:1', 21],
    ['FEATURE.ADD', 'card:1', Date.now() - 1000, 'n', 1],
  ]);
  await sentinels.untilReady('shard', 2);
  await untilCurrent(proxy, ...replicas);
  const reads = await readsDuring(proxy, replicas[0], () => repliesTo(client, 'LLEN', 'list'));
  const labels = `{backend="shard",replica="${replicas[0].address}"}`;
  const { body } = await httpGet(adminPort, '/metrics');
  t.ok(reads > 0);
  t.match(body, `warmfront_backend_replica_reads_total${labels} ${reads}\n`);
  t.match(body, `warmfront_backend_replica_fresh${labels} 1\n`);
  t.match(body, `warmfront_backend_replica_staleness_seconds${labels} `);

  // No replica may be promoted at first, so that the outage outlasts `max-staleness`.
  for (const replica of replicas) await configure(replica.client, { 'replica-priority': 0 });
  await untilOlderThan(300);
  await configure(client, { 'backend-timeout': 2000 });
  const reading = keepReading(await proxy.connect(), 'counter');
  await reading.untilMore(3);
  primary.freeze();
  await reading.untilMore(3);
  await untilOlderThan(1000);
  await untilState(proxy, 'fresh', ...replicas);
  t.same(await client.call('MGET', 'doubled:1', 'card:1'), ['42', '{"uses":1}']);

  for (const replica of replicas) await configure(replica.client, { 'replica-priority': 100 });
  const port = await sentinels.untilReplaced('shard', primary);
  await untilReply(client, ['SET', 'after', 'failover'], 'OK');
  t.same(await repliesTo(client, 'GET', 'after'), ['failover']);
  await untilCurrent(proxy, ...replicas.filter((replica) => replica.port !== port));
  t.same(await reading.stop(), []);
});

await t.test('a cluster is refused', async (t) => {
  const settings = { 'backend-cluster': `127.0.0.1:${await freePort()}`, 'backend-reads': 'replicas' };
  await t.rejects(startWarmfront(settings), /backend-reads needs backends, not backend-cluster/);
});
