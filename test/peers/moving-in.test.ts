// REPLICAOF Redis 7.0, and the current releases of Redis and Valkey, with data ten times memory.
import { createHash } from 'node:crypto';
import t from 'tap';
import { run } from '../commands/features/setup.js';
import {
  assertEqual,
  follow,
  fullCopies,
  linkError,
  startSource,
  untilFollowing,
} from '../commands/replication/redis/setup.js';
import { moveUnderLoad } from '../commands/replication/redis/under-load.js';
import { authority, issue } from '../server/access/certificates.js';
import { Random, until } from '../support/client.js';
import { startPeer } from '../support/peers.js';
import { restartNode, startNode } from '../support/replication.js';
import { SCALE, seedOf } from '../support/scale.js';
import { startSentinels } from '../support/sentinels.js';
import { freePort } from '../support/servers.js';
import { Recipes } from './additions/recipes.js';

await t.test('Redis 7.0 moves in under constant writes', async (t) => {
  await moveUnderLoad(t, await startSource(t), {
    seed: 2,
    rounds: 8 * SCALE,
    megabytes: 10,
    isRedis8: false,
    isChained: true,
  });
});

for (const peer of ['redis8', 'valkey'] as const) {
  const start = (settings) => startPeer(peer, settings);

  for (const [seed, kind] of ['a diskless primary', 'a replica'].entries()) {
    await t.test(`${peer} moves in under constant writes, from ${kind}`, async (t) => {
      const recipes = new Recipes(new Random(seedOf(seed)));
      const additions = {
        population: () => recipes.population(),
        next: () => (peer === 'redis8' ? recipes.redis() : recipes.valkey()),
      };
      const primary = kind === 'a replica' ? await startSource(t, {}, start) : undefined;
      const source = await startSource(t, { 'repl-diskless-sync': primary ? 'no' : 'yes' }, start);
      if (primary) await follow(source, primary).then(() => untilFollowing(primary, source));
      await moveUnderLoad(t, source, {
        seed,
        rounds: 8 * SCALE,
        megabytes: 10,
        isRedis8: peer === 'redis8',
        isChained: primary === undefined,
        additions,
        primary,
      });
    });
  }

  await t.test(`fields expire only when ${peer} says so`, async (t) => {
    const source = await startSource(t, { 'enable-debug-command': 'yes' }, start);
    const replica = await startNode(t);
    await run(source.client, [
      ['HSET', 'old', 'a', 1, 'b', 2],
      ['HPEXPIRE', 'old', 1e6, 'FIELDS', 1, 'a'],
    ]);
    await follow(replica, source);
    await untilFollowing(source, replica);

    // The replica gets these commands only after the first lifetime has ended by its own clock.
    replica.server.freeze();
    await run(source.client, [
      ['MULTI'],
      ['HSETEX', 'late', 'PX', 30, 'FIELDS', 2, 'a', 5, 'b', 6],
      ['HINCRBY', 'late', 'a', 1],
      ['HPERSIST', 'late', 'FIELDS', 1, 'a'],
      ['EXEC'],
    ]);
    await until(async () => (await source.client.call('HEXISTS', 'late', 'b')) === 0);
    replica.server.thaw();
    await until(async () => (await source.client.call('HLEN', 'late')) === 1);
    await untilFollowing(source, replica);
    t.same(await replica.client.call('HGETALL', 'late'), ['a', '6']);
    await assertEqual(t, source, replica);
  });
}

await t.test('a type that Warmfront lacks stops the link', async (t) => {
  const source = await startSource(t, {}, (settings) => startPeer('redis8', settings));
  const replica = await startNode(t);
  await follow(replica, source);
  await untilFollowing(source, replica);
  await run(source.client, [['ARSET', 'scores', 0, 'x']]);
  t.match(
    await linkError(replica, /ARSET/),
    /^cannot apply the primary's ARSET "scores": Warmfront has no such/,
  );
  await follow(replica, source);
  t.match(
    await linkError(replica, /array/),
    /key "scores" of database 0: it is an array, which Warmfront does not/,
  );
});

await t.test('a restored stream stops the link, rather than lose its ids against duplicates', async (t) => {
  const source = await startSource(t, {}, (settings) => startPeer('redis8', settings));
  await run(source.client, [
    ['XADD', 'events', 'IDMP', 'producer', 'first', '*', 'f', 'v'],
    ['EVAL', "redis.call('SET', 'payload', redis.call('DUMP', 'events'))", 0],
    ['DEL', 'events'],
  ]);
  const replica = await startNode(t);
  await follow(replica, source);
  await untilFollowing(source, replica);
  await run(source.client, [['EVAL', "redis.call('RESTORE', 'events', 0, redis.call('GET', 'payload'))", 0]]);
  t.match(await linkError(replica, /RESTORE/), /does not keep the ids that XADD with IDMP/);
});

await t.test('a kill in the middle of the snapshot leaves nothing that passes for a copy', async (t) => {
  const source = await startSource(t, { 'enable-debug-command': 'yes' }, (settings) =>
    startPeer('redis8', settings),
  );
  await run(source.client, [['DEBUG', 'POPULATE', 100_000, 'key', 300]]);
  const replica = await startNode(t, { maxmemory: '2mb', replicaof: `127.0.0.1 ${source.server.port}` });
  await until(async () => Number((await replica.client.info()).keys_on_disk) > 1000, 60_000);
  await replica.server.kill();

  source.server.freeze();
  await restartNode(replica);
  t.match(await replica.client.call('GET', 'key:1'), { message: /^LOADING/ });
  t.match(await replica.client.call('REPLICAOF', 'NO', 'ONE'), { message: /only part/ });
  source.server.thaw();
  await untilFollowing(source, replica);
  t.equal(await replica.client.call('DBSIZE'), 100_000);
});

await t.test('a snapshot replaces old data that is past maxdisk', async (t) => {
  const [source, replica] = [await startSource(t), await startNode(t)];
  const incompressible = (index: number) =>
    createHash('shake128', { outputLength: 100_000 }).update(String(index)).digest();
  await run(source.client, [['SET', 'new', 1]]);
  await run(replica.client, [
    ...Array.from({ length: 60 }, (_, index) => ['SET', `old:${index}`, incompressible(index)]),
    ['CONFIG', 'SET', 'maxdisk', '4mb'],
  ]);
  await until(async () => (await replica.client.call('SET', 'probe', 1)) !== 'OK');
  await follow(replica, source);
  await untilFollowing(source, replica);
  await assertEqual(t, source, replica);
});

await t.test(
  "the source's Sentinel points Warmfront at the new primary, and never promotes it",
  async (t) => {
    const first = await startSource(t);
    const replicaof = `127.0.0.1 ${first.server.port}`;
    const second = await startSource(t, { replicaof });
    const replica = await startNode(t, { replicaof, 'replica-priority': 1 });
    await run(first.client, [['SET', 'count', 1]]);
    for (const node of [second, replica]) await untilFollowing(first, node);
    const sentinels = await startSentinels(
      { source: first.server },
      { count: 1, quorum: 1, isHurried: true },
    );
    t.teardown(() => sentinels.dispose());
    await sentinels.untilReady('source', 2);

    await first.server.kill();
    t.equal(await sentinels.untilReplaced('source', first.server), second.server.port);
    // Sentinel closes the clients of each server that it reconfigures.
    await until(async () => replica.server.output().includes(`127.0.0.1:${second.server.port}`));
    for (const node of [second, replica]) node.client = await node.server.connect();
    await run(second.client, [['INCR', 'count']]);
    await untilFollowing(second, replica);
    await assertEqual(t, second, replica);
    t.equal(await fullCopies(second), 0);
  },
);

await t.test('a user with two commands follows a Redis over TLS', async (t) => {
  const ca = authority('ca');
  const { cert, key } = issue(ca, 'server', 'IP:127.0.0.1');
  const files = { 'tls-cert-file': cert, 'tls-key-file': key, 'tls-ca-cert-file': ca.cert };
  const port = await freePort();
  const source = await startSource(t, { ...files, 'tls-port': port });
  await run(source.client, [
    ['ACL', 'SETUSER', 'mover', 'on', '>secret', '+psync', '+replconf'],
    ['SET', 'large', 'x'.repeat(3e6)],
  ]);
  const replica = await startNode(t, {
    ...files,
    'tls-replication': 'yes',
    masteruser: 'mover',
    masterauth: 'wrong',
    replicaof: `127.0.0.1 ${port}`,
  });
  await linkError(replica, /WRONGPASS/);
  await run(replica.client, [['CONFIG', 'SET', 'masterauth', 'secret']]);
  await untilFollowing(source, replica);
  await run(source.client, [['APPEND', 'large', 'y'.repeat(3e6)]]);
  await untilFollowing(source, replica);
  await assertEqual(t, source, replica);
});
