// From Redis 7.2 on, WAIT covers only the writes of its own connection, which a proxy's clients share.
import t from 'tap';
import { until } from '../support/client.js';
import { startCluster } from '../support/cluster.js';
import { startPeer } from '../support/peers.js';
import { startRelay } from '../support/relay.js';
import { startNode } from '../support/replication.js';

for (const peer of ['valkey', 'redis8'] as const) {
  await t.test(`WAIT through a proxy covers the client's writes on ${peer}`, async (t) => {
    const primary = await startPeer(peer, { 'repl-diskless-sync-delay': 0 });
    const relay = await startRelay(primary);
    const replica = await startPeer(peer, { replicaof: `127.0.0.1 ${relay.port}` });
    t.teardown(() => Promise.all([primary.dispose(), replica.dispose(), relay.close()]));
    const { client } = await startNode(t, { backends: primary.address });
    await client.call('SET', 'k', 1);
    t.equal(await client.call('WAIT', 1, 0), 1);

    relay.stall();
    t.strictSame(
      await client.pipeline([
        ['SET', 'k', 2],
        ['WAIT', 1, 300],
      ]),
      ['OK', 0],
    );
    relay.resume();
    t.equal(await client.call('WAIT', 1, 0), 1);
    t.strictSame(
      await (
        await replica.connect()
      ).pipeline([
        ['GET', 'k'],
        ['KEYS', '*'],
      ]),
      ['2', ['k']],
    );
  });
}

await t.test('WAIT through a proxy asks each primary of a cluster', async (t) => {
  const cluster = await startCluster({ replicas: 1 });
  t.teardown(() => cluster.dispose());
  const { client } = await startNode(t, { 'backend-cluster': cluster.seeds });
  await until(async () => (await client.call('MSET', 'a', 1, 'b', 2, 'c', 3)) === 'OK');
  t.strictSame(await client.pipeline([['WAIT', 1, 0], ['WAIT', 2, 50], ['DBSIZE']]), [1, 1, 3]);
});
