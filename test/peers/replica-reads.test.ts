// `backend-reads replicas` over Warmfront backends. test/proxy/replica-reads.test.ts has the same over Redis.
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { testReplicaReads } from '../proxy/replica-reads/scenarios.js';
import {
  follow,
  keepReading,
  repliesTo,
  startRedisNode,
  startWarmfrontNode,
  tablesFile,
  untilCurrent,
  untilOlderThan,
  untilState,
} from '../proxy/replica-reads/setup.js';
import { plain, startProxy } from '../proxy/serving/setup.js';
import { startSentinels } from '../support/sentinels.js';
import { until } from '../support/until.js';

await t.test('over Warmfront', (t) => testReplicaReads(t, startWarmfrontNode));

await t.test('a replica is read only while it declares the same tables', async (t) => {
  const definitions = (factor, priority) =>
    `{ raw: { priority: ${priority} }, times: { from: ['raw'], compute: ([raw]) => String(raw * ${factor}) } }`;
  const [own, copied] = [tablesFile(definitions(2, 1)), tablesFile(definitions(3, 2))];
  const [primary, replica] = await Promise.all(
    [own, copied].map((tables) => startWarmfrontNode(t, { tables })),
  );
  await follow(replica, primary);
  const proxy = await startProxy(t, {
    backends: primary.address,
    'backend-reads': 'replicas',
    'near-cache': 'no',
  });
  await proxy.client.call('SET', 'raw:1', 21);
  await untilState(proxy, 'different', replica);
  t.same(await repliesTo(proxy.client, 'GET', 'times:1'), ['42']);

  tablesFile(definitions(2, 2), copied);
  await replica.client.call('FEATURE.RELOAD');
  await untilCurrent(proxy, replica);
  t.same(await repliesTo(proxy.client, 'GET', 'times:1'), ['42']);
});

for (const [kind, startNode] of Object.entries({ Redis: startRedisNode, Warmfront: startWarmfrontNode })) {
  await t.test(`under load, Sentinels replace a killed ${kind} and no read fails or is stale`, async (t) => {
    const MAX_STALENESS_MS = 1000;
    const [primary, ...replicas] = await Promise.all([0, 1, 2].map(() => startNode(t)));
    await Promise.all(replicas.map((replica) => follow(replica, primary)));
    const sentinels = await startSentinels({ shard: primary });
    t.teardown(() => sentinels.dispose());
    await sentinels.untilReady('shard', 2);
    const settings = { backends: `${primary.address}=shard`, 'backend-sentinels': sentinels.addresses };
    const [writing, reading] = await Promise.all(
      ['primary', 'replicas'].map((reads) => startProxy(t, { ...settings, 'backend-reads': reads })),
    );
    const keys = Array.from({ length: 50 }, (_, index) => `key:${index}`);
    await writing.client.pipeline([['RPUSH', 'list', 'a', 'b'], ...keys.map((key) => ['SET', key, 0])]);
    await untilCurrent(reading, ...replicas);

    /** When each round of writes was known to be on a replica, so that no failover may lose it. */
    const confirmations = [{ round: 0, at: 0 }];
    const faults = [];
    let isStopped = false;
    t.teardown(() => (isStopped = true));
    const write = async () => {
      for (let round = 1; !isStopped; round++, await sleep(5)) {
        const [reply, copies] = await writing.client.pipeline([
          ['MSET', ...keys.flatMap((key) => [key, round])],
          ['WAIT', 2, 100],
        ]);
        if (reply === 'OK' && copies >= (primary.isAwake ? 2 : 1))
          confirmations.push({ round, at: performance.now() });
      }
    };
    const read = async () => {
      for (; !isStopped; await sleep(5)) {
        const dueAt = performance.now() - MAX_STALENESS_MS;
        const { round } = confirmations.findLast(({ at }) => at <= dueAt);
        const replies = await reading.client.pipeline(keys.map((key) => ['GET', key]));
        faults.push(...plain(replies.filter((reply) => !(Number(reply) >= round))));
      }
    };
    const load = Promise.all([write(), read()]);
    const ownWrites = keepReading(await reading.connect(), 'counter');
    await untilOlderThan(MAX_STALENESS_MS);
    await primary.kill();
    await sentinels.untilReplaced('shard', primary);
    const confirmed = confirmations.length;
    await until(() => confirmations.length > confirmed, 30_000);
    await untilOlderThan(MAX_STALENESS_MS * 1.5);
    isStopped = true;
    await load;
    t.same([...faults.slice(0, 5), ...(await ownWrites.stop()).slice(0, 5)], []);
  });
}
