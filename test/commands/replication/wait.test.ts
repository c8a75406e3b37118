import t from 'tap';
import { type Client, until } from '../../support/client.js';
import { startRelay } from '../../support/relay.js';
import { restartNode, startNode, untilCaughtUp } from '../../support/replication.js';

const primary = await startNode(t, { maxmemory: '1mb' });
const relay = await startRelay(primary.server);
t.teardown(() => relay.close());
const replica = await startNode(t, { replicaof: `127.0.0.1 ${relay.port}` });
await untilCaughtUp(primary, replica);
let admin = primary.client;

const untilBlocked = (count: number, client: Client = admin) =>
  until(async () => (await client.info('clients')).blocked_clients === count);

/** Runs `work` while nothing passes between the primary and its replica. */
async function whileCutOff(work: () => Promise<void>) {
  relay.stall();
  await work().finally(() => relay.resume());
  await untilCaughtUp(primary, replica);
}

await t.test('WAIT confirms a write, and counts the replicas when its time is up', async (t) => {
  const client = await primary.server.connect();
  for (let round = 1; round <= 20; round++) {
    const replies = await client.pipeline([['INCR', 'n'], ['WAIT', 1, 0], ['PING']]);
    t.strictSame([...replies, await replica.client.call('GET', 'n')], [round, 1, 'PONG', String(round)]);
  }
  t.equal(await client.call('WAIT', 2, 20), 1);
  t.match(await client.call('WAIT', 1, -1), { message: 'ERR timeout is negative' });
  t.match(await replica.client.call('WAIT', 0, 0), { message: /^ERR WAIT cannot be used with replica/ });
});

await t.test("it covers the client's own writes, even one that changed nothing", async (t) => {
  const [writer, loser, scripter, reader] = await Promise.all(
    [1, 2, 3, 4].map(() => primary.server.connect()),
  );
  await whileCutOff(async () => {
    await writer.call('SET', 'lock', 'first');
    t.equal(await loser.call('SET', 'lock', 'second', 'NX'), null);
    const slow =
      "local from = redis.call('time') repeat local now = redis.call('time') " +
      "until (now[1] - from[1]) * 1e6 + now[2] - from[2] > 30000 return redis.call('incr', 'slow')";
    t.equal(await scripter.call('EVAL', slow, 0), 1);
    const counts = [writer, loser, scripter, reader].map((client) => client.call('WAIT', 1, 20));
    t.strictSame(await Promise.all(counts), [0, 0, 0, 1]);
    t.strictSame((await writer.pipeline([['MULTI'], ['WAIT', 1, 0], ['EXEC']]))[2], [0], 'in MULTI');
    t.equal(await writer.call('EVAL', "return redis.call('wait', 1, 0)", 0), 0, 'in a script');
  });
  t.equal(await scripter.call('WAIT', 1, 0), 1);
});

await t.test('a wait can be ended, and its client can leave', async (t) => {
  const client = await primary.server.connect();
  const id = Number(await client.call('CLIENT', 'ID'));
  for (const [reason, expected] of [
    ['TIMEOUT', 1],
    ['ERROR', { message: /^UNBLOCKED/ }],
  ] as const) {
    const waiting = client.call('WAIT', 2, 0);
    await untilBlocked(1);
    t.equal(await admin.call('CLIENT', 'UNBLOCK', id, reason), 1);
    t.match(await waiting, expected);
  }
  client.write('WAIT 2 0\r\n');
  await untilBlocked(1);
  await client.close();
  await untilBlocked(0);
});

await t.test('a paused replica falls behind, and a paused primary still hears its replica', async (t) => {
  const client = await primary.server.connect();
  await replica.client.call('CLIENT', 'PAUSE', 60_000, 'WRITE');
  t.strictSame(
    await client.pipeline([
      ['SET', 'k', 'v'],
      ['WAIT', 1, 20],
    ]),
    ['OK', 0],
  );
  const waiting = client.call('WAIT', 1, 900);
  await untilBlocked(1);
  await admin.call('CLIENT', 'PAUSE', 1000, 'ALL');
  await replica.client.call('CLIENT', 'UNPAUSE');
  t.equal(await waiting, 1);
});

await t.test('WAITAOF waits for the syncs', async (t) => {
  const client = await primary.server.connect();
  const setSync = (mode: string) =>
    Promise.all([primary, replica].map((node) => node.client.call('CONFIG', 'SET', 'appendfsync', mode)));
  await setSync('no');
  await client.call('INCR', 'n');
  t.equal(await client.call('WAIT', 1, 0), 1);
  t.strictSame(await client.call('WAITAOF', 1, 1, 20), [0, 0]);
  const waiting = client.call('WAITAOF', 1, 1, 0);
  await setSync('everysec');
  t.strictSame(await waiting, [1, 1]);
  t.match(await client.call('WAITAOF', 2, 0, 0), { message: /must between 0 and 1/ });
});

await t.test('min-replicas-to-write refuses writes while a replica is missing', async (t) => {
  const refusal = { message: /NOREPLICAS Not enough good replicas to write/ };
  await admin.call('CONFIG', 'SET', 'min-replicas-to-write', 2);
  t.match(
    await admin.pipeline([
      ['DEL', 'n'],
      ['EVAL', "redis.call('del', 'n')", 0],
      ['EXISTS', 'n'],
    ]),
    [refusal, refusal, 1],
  );
  await admin.call('CONFIG', 'SET', 'min-slaves-to-write', 1, 'min-replicas-max-lag', 1);
  t.equal(await admin.call('SET', 'k', 'v'), 'OK');
  await whileCutOff(async () => {
    await until(async () => (await admin.call('SET', 'k', 'v')) !== 'OK', 10_000, 100);
    t.has(await admin.info('replication'), { connected_slaves: 1, min_slaves_good_slaves: 0 });
  });
  await until(async () => (await admin.call('SET', 'k', 'v')) === 'OK');
  await admin.call('CONFIG', 'SET', 'min-replicas-to-write', 0);
});

await t.test('through a proxy', async (t) => {
  const alone = await startNode(t);
  const proxy = await startNode(t, { backends: `${primary.server.address}=a,${alone.server.address}=b` });
  const keys = Array.from({ length: 20 }, (_, index) => `proxied${index}`);
  await proxy.client.pipeline(keys.map((key) => ['SET', key, 0]));
  const [[replicated], [unreplicated]] = await Promise.all(
    [primary, alone].map(({ client }) => client.call('KEYS', 'proxied*')),
  );
  const client = await proxy.server.connect();
  const writeAndWait = (key: string, timeoutMs: number) =>
    client.pipeline([
      ['INCR', key],
      ['WAIT', 1, timeoutMs],
    ]);

  t.strictSame(await writeAndWait(replicated, 0), [1, 1], 'only the shard that was written counts');
  t.equal(await replica.client.call('GET', replicated), '1');
  await whileCutOff(async () => {
    t.strictSame(await writeAndWait(replicated, 20), [2, 0]);
  });
  t.strictSame(await client.call('WAITAOF', 1, 1, 0), [1, 1]);
  t.strictSame(await writeAndWait(unreplicated, 20), [1, 0], 'the lowest count is the reply');

  const id = Number(await client.call('CLIENT', 'ID'));
  const waiting = client.call('WAIT', 1, 0);
  await untilBlocked(1, proxy.client);
  t.equal(await proxy.client.call('CLIENT', 'UNBLOCK', id), 1);
  t.equal(await waiting, 0);

  await alone.server.restart();
  await until(async () => (await proxy.client.call('INCR', unreplicated)) === 2);
  t.match(await client.call('WAIT', 1, 20), { message: /^UNCERTAIN backend .* has restarted/ });
  t.strictSame(await writeAndWait(replicated, 0), [3, 1], 'which is said once');

  // Once `alone` has left the ring, its keys move to the replicated backend as they are written.
  await proxy.client.call('CONFIG', 'SET', 'backends', `${primary.server.address}=a`);
  t.strictSame(await writeAndWait(unreplicated, 20), [3, 0], "a moved key's former owner counts too");
});

await t.test('through a proxy, a wait that timed out confirms nothing', async (t) => {
  const proxy = await startNode(t, { backends: primary.server.address });
  const [retrier, rewriter, raiser, content] = await Promise.all(
    [1, 2, 3, 4].map(() => proxy.server.connect()),
  );
  for (const client of [retrier, rewriter, raiser, content]) {
    await client.call('INCR', 'partly');
    t.equal(await client.call('WAIT', 1, 0), 1);
  }
  for (const client of [retrier, rewriter]) t.equal(await client.call('WAIT', 2, 20), 1);
  await restartNode(primary);
  admin = primary.client;
  await untilCaughtUp(primary, replica);
  await until(async () => (await proxy.client.call('GET', 'partly')) === '4');

  await rewriter.call('INCR', 'partly');
  for (const [client, replicas] of [
    [retrier, 2],
    [rewriter, 1],
    [raiser, 2],
  ] as const)
    t.match(await client.call('WAIT', replicas, 20), { message: /^UNCERTAIN/ });
  t.equal(await content.call('WAIT', 1, 0), 1);
});

await t.test('a demotion ends waits and transactions', async (t) => {
  const [waiter, popper, queuer] = await Promise.all([1, 2, 3].map(() => primary.server.connect()));
  const blocked = [waiter.call('WAIT', 2, 0), popper.call('BLPOP', 'nothing', 0)];
  await queuer.pipeline([['MULTI'], ['SET', 'k', 'queued']]);
  await untilBlocked(2);
  await replica.client.call('REPLICAOF', 'NO', 'ONE');
  await admin.call('REPLICAOF', '127.0.0.1', replica.server.port);
  for (const reply of await Promise.all(blocked)) t.match(reply, { message: /^UNBLOCKED force unblock/ });
  await Promise.all([waiter.closed, popper.closed]);
  t.match(await queuer.call('EXEC'), { message: /^EXECABORT .* READONLY/ });
});
