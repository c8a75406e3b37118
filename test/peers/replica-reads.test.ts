// `backend-reads replicas` over Warmfront backends. test/proxy/replica-reads.test.ts has the same over Redis.
import t from 'tap';
import { testReplicaReads } from '../proxy/replica-reads/scenarios.js';
import {
  follow,
  repliesTo,
  startWarmfrontNode,
  tablesFile,
  untilCurrent,
  untilState,
} from '../proxy/replica-reads/setup.js';
import { startProxy } from '../proxy/serving/setup.js';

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
