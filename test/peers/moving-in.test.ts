// REPLICAOF Redis 7.0, and the current releases of Redis and Valkey, with data ten times memory.
import t from 'tap';
import { run } from '../commands/features/setup.js';
import {
  assertEqual,
  follow,
  linkError,
  startSource,
  untilFollowing,
} from '../commands/replication/redis/setup.js';
import { moveUnderLoad } from '../commands/replication/redis/under-load.js';
import { Random, until } from '../support/client.js';
import { startPeer } from '../support/peers.js';
import { restartNode, startNode } from '../support/replication.js';
import { SCALE, seedOf } from '../support/scale.js';
import { Recipes } from './additions/recipes.js';

await t.test('Redis 7.0 moves in under constant writes', async (t) => {
  await moveUnderLoad(t, await startSource(t), {
    seed: 2,
    rounds: 8 * SCALE,
    megabytes: 10,
    isRedis8: false,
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
