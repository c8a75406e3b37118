// Through a proxy, a window table loses only the entities of a backend that is down, whichever backend that is.
import t, { type Test } from 'tap';
import { placementOf, plain, ringOf, serve, startProxy } from '../../proxy/serving/setup.js';
import { type Client, type Command, until } from '../../support/client.js';
import { startCluster } from '../../support/pool.js';
import { type Server, startRedis } from '../../support/servers.js';
import { HOUR, moduleOf } from './setup.js';

const BATCH_KEY = '__warmfront__batch/user';
const ENTITIES = Array.from({ length: 200 }, (_, index) => `user:${index}`);
const { path: tables } = moduleOf("user: { tile: '1h', windows: { n: { op: 'count', over: '1d' } } }");
const hourStart = Math.floor(Date.now() / HOUR) * HOUR;
const adds = ENTITIES.map((key): Command => ['FEATURE.ADD', key, hourStart - HOUR]);
const reads = ENTITIES.map((key): Command => ['GET', key]);

/** Each entity's reply, with an error cut down to its code. */
async function repliesTo(client: Client, commands: readonly Command[]): Promise<string[]> {
  return (await client.pipeline(commands)).map((reply) => String(plain(reply)).split(' ')[0]);
}

/** A batch that replaces the last hour's events: it has three of them for every second entity, and none for the rest. */
async function stage(client: Client): Promise<string> {
  const token = String(await client.call('FEATURE.BATCH', 'user', 'BEGIN', hourStart));
  const staged = ENTITIES.filter((_, index) => index % 2 === 0).flatMap((key) => [key, key, key]);
  await client.pipeline(staged.map((key) => ['FEATURE.STAGE', key, token, hourStart - HOUR]));
  return token;
}

/** Copies are written in the background. */
function untilCopied({ client }: { client: Client }, pattern: RegExp): Promise<void> {
  return until(async () =>
    pattern.test(String(await client.call('HGET', '__warmfront__/standby', BATCH_KEY))),
  );
}

await t.test('over a ring', async (t) => {
  const backends = await Promise.all([serve(t, startRedis()), serve(t, startRedis())]);
  const placeOf = placementOf(ringOf(backends));
  const [holder, survivor] = placeOf(BATCH_KEY) === 0 ? backends : backends.toReversed();
  const settings = { backends: ringOf(backends), tables, 'max-staleness': 0 };
  // The second proxy only ever reads while the holder is down, so it has nothing to remember.
  const [{ client }, { client: other }] = await Promise.all([
    startProxy(t, settings),
    startProxy(t, settings),
  ]);
  const expected = (reply: (index: number) => string): string[] =>
    ENTITIES.map((key, index) => (placeOf(key) === placeOf(BATCH_KEY) ? 'UNAVAILABLE' : reply(index)));

  const without = async (backend: Server & { client: Client }, work: () => Promise<void>): Promise<void> => {
    const untilState = async (isDown: boolean): Promise<void> => {
      for (const each of [client, other])
        await until(async () => String(await each.call('INFO', 'pool')).includes('state=down') === isDown);
    };
    await backend.client.call('SAVE');
    await backend.kill();
    await untilState(true);
    await work();
    await backend.restart();
    backend.client = await backend.connect();
    await untilState(false);
  };
  const checkReads = async (t: Test, count: (index: number) => number): Promise<void> => {
    for (const each of [client, other])
      t.strictSame(
        await repliesTo(each, reads),
        expected((index) => `{"n":${count(index)}}`),
      );
  };

  await t.test('with no batch', async (t) => {
    await client.pipeline(adds);
    await untilCopied(survivor, /\/$/);
    t.equal(await client.call('DBSIZE'), ENTITIES.length, 'the copies are not counted');
    await without(holder, async () => {
      await checkReads(t, () => 1);
      t.strictSame(
        await repliesTo(other, adds),
        expected(() => 'OK'),
      );
    });
  });

  const token = await stage(client);
  await t.test('with a batch that is staged, or whose commit was refused', async (t) => {
    await without(survivor, async () => {
      t.match(
        plain(await client.call('FEATURE.BATCH', 'user', 'COMMIT', token)),
        /^UNAVAILABLE .* not committed/,
      );
    });
    await without(holder, () => checkReads(t, () => 2));
  });

  await t.test('with a batch that was just committed', async (t) => {
    t.equal(await client.call('FEATURE.BATCH', 'user', 'COMMIT', token), 'OK');
    await without(holder, () => checkReads(t, (index) => (index % 2 === 0 ? 3 : 0)));
  });

  await t.test("after the batch's key was deleted", async (t) => {
    t.equal(await client.call('DEL', BATCH_KEY), 1);
    await untilCopied(survivor, /\/$/);
    await without(holder, () => checkReads(t, () => 2));
  });

  await t.test('a missing copy is not taken to mean that there is no batch', async (t) => {
    await without(holder, async () => {
      await survivor.client.call('DEL', '__warmfront__/standby');
      t.strictSame(new Set(await repliesTo(other, reads)), new Set(['UNAVAILABLE']));
    });
  });
});

await t.test('over a cluster', async (t) => {
  const cluster = await startCluster();
  t.teardown(() => cluster.dispose());
  const { client } = await startProxy(t, { 'backend-cluster': cluster.seeds, tables, 'max-staleness': 0 });
  await client.pipeline(adds);
  t.equal(await client.call('FEATURE.BATCH', 'user', 'COMMIT', await stage(client)), 'OK');
  t.equal(await client.call('DBSIZE'), ENTITIES.length + 1, 'the copies are not counted');

  const direct = await cluster.nodes[0].connect();
  const slots = await direct.pipeline([BATCH_KEY, ...ENTITIES].map((key) => ['CLUSTER', 'KEYSLOT', key]));
  await direct.close();
  // Each of the three primaries has a third of the slots.
  const [holder, ...owners] = slots.map((slot) =>
    [5461, 10923, Infinity].findIndex((end) => Number(slot) < end),
  );
  await cluster.nodes[holder].kill();
  t.strictSame(
    await repliesTo(client, reads),
    owners.map((owner, index) => (owner === holder ? 'UNAVAILABLE' : `{"n":${index % 2 === 0 ? 3 : 0}}`)),
  );
});
