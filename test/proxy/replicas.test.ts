// A backend that answers, but whose keys may be written elsewhere, is not trusted past `max-staleness`.
import t from 'tap';
import { type Client, until } from '../support/client.js';
import { startCluster, startRelay } from '../support/pool.js';
import { startRedis } from '../support/servers.js';
import { configure, plain, serve, startProxy, untilReply } from './serving/setup.js';

const BOUND_MS = 200;
const stateOf = async (client: Client): Promise<string | undefined> =>
  /state=(\w+)/.exec(String(await client.call('INFO', 'pool')))?.[1];

await t.test('a replica whose link breaks', async (t) => {
  const [primary, backend] = await Promise.all([
    serve(t, startRedis({ 'repl-diskless-sync-delay': 0 })),
    serve(t, startRedis()),
  ]);
  const proxy = await startProxy(t, { backends: backend.address, 'max-staleness': BOUND_MS });
  const { client } = proxy;

  for (const nearCache of ['yes', 'no']) {
    for (const fault of ['close', 'stall'] as const) {
      await t.test(`near-cache ${nearCache}, and the link to the primary meets a ${fault}`, async (t) => {
        const relay = await startRelay(primary);
        t.teardown(() => relay.close());
        await configure(client, { 'near-cache': nearCache });
        await primary.client.call('SET', 'key', 'old');
        await client.call('SET', 'key', 'own');
        t.equal(await client.call('GET', 'key'), 'own');

        const logged = proxy.output().length;
        await backend.client.call('REPLICAOF', '127.0.0.1', relay.port);
        await until(
          async () => (await backend.client.info('replication')).master_link_status === 'up',
          30_000,
        );
        // A replica that keeps up is read.
        await untilReply(client, ['GET', 'key'], 'old');
        await until(() => proxy.output().includes('A backend is a replica', logged));

        await relay[fault]();
        await primary.client.call('SET', 'key', 'new');
        const writtenAt = performance.now();
        await until(() => performance.now() - writtenAt > BOUND_MS);
        for (const command of ['GET', 'STRLEN', 'TYPE'])
          t.match(plain(await client.call(command, 'key')), /^UNAVAILABLE .* it is a replica/, command);
        t.equal(await stateOf(client), 'down');

        await backend.client.call('REPLICAOF', 'NO', 'ONE');
        await untilReply(client, ['SET', 'key', 'again'], 'OK');
        t.equal(await client.call('GET', 'key'), 'again');
        t.equal(await stateOf(client), 'up');
      });
    }
  }
});

await t.test('a node of a cluster that is cut off from the majority', async (t) => {
  const cluster = await startCluster();
  t.teardown(() => cluster.dispose());
  const { client } = await startProxy(t, { 'backend-cluster': cluster.seeds, 'max-staleness': BOUND_MS });
  // The key is in slot 3300, which the first node has.
  await client.call('SET', 'b', 'old');
  t.equal(await client.call('GET', 'b'), 'old');

  const [owner, ...others] = cluster.nodes;
  const direct = await owner.connect();
  t.teardown(() => direct.close());
  await direct.call('CONFIG', 'SET', 'cluster-node-timeout', 200);
  for (const node of others) node.freeze();
  await until(
    async () => String(await direct.call('CLUSTER', 'INFO')).includes('cluster_state:fail'),
    30_000,
  );
  const failedAt = performance.now();
  await until(() => performance.now() - failedAt > BOUND_MS);
  t.match(plain(await client.call('GET', 'b')), /^CLUSTERDOWN/);
});
