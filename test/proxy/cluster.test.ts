import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { Span } from '../../src/base/bytes/span.js';
import { slotOf } from '../../src/proxy/cluster/slots.js';
import { RECIPES } from '../commands/compat/families/index.js';
import { nameOf } from '../commands/compat/harness/agree.js';
import { auditKeyspace } from '../commands/compat/harness/audits.js';
import { Inputs } from '../commands/compat/harness/inputs.js';
import { NEEDS_REDIS_7_0 } from '../commands/compat/harness/pair.js';
import { Session } from '../commands/compat/harness/session.js';
import { keysOf, POOL_WIDE, Sharding } from '../commands/compat/harness/sharding.js';
import { startBackend } from '../support/backend.js';
import { Blocker } from '../support/blocker.js';
import { Random, until } from '../support/client.js';
import { startCluster, startRelay } from '../support/pool.js';
import { SCALE, seedOf } from '../support/scale.js';
import { freePort, temporaryFolder } from '../support/servers.js';
import { comparePool } from './serving/differential.js';
import { fieldsOf, nameOn, serve, startProxy, untilReply } from './serving/setup.js';

const slotOfKey = (key) => slotOf(Span.of(Buffer.from(key)));
const keysWith = (tag, input) =>
  Object.values(input.keys).flatMap((keys) => keys.filter((key) => key.includes(tag)));
/** Two for each primary. */
const TAGS = [...'abcdef'].map((letter, index) =>
  nameOn(
    index % 3,
    (tag) => Math.floor(slotOfKey(tag) / 5462),
    (serial) => `{${serial}${letter}}`,
  ),
);

/** Keeps commands running until a change is over, but for listings and deadlines, which a move makes inexact. */
async function during({ input: { random }, main, other }, change, tag) {
  // How many commands this sends is up to the clock, so they must not use up the run's own random numbers.
  const input = new Inputs(new Random(random.integer(0, 2 ** 30)), TAGS);
  const session = new Session(input, RECIPES, main, other);
  const isExact = (command) => !POOL_WIDE.includes(nameOf(command)) && !nameOf(command).includes('EXPIRE');
  let isOver = false;
  const traffic = async () => {
    while (!isOver) {
      const keys = input.random.shuffle(keysWith(tag, input)).slice(0, 3);
      await Promise.all([main.send(session.commandsOn(keys, 10, 30).filter(isExact)), sleep(50)]);
    }
  };
  await Promise.all([traffic(), change.finally(() => (isOver = true))]);
}

/** `MIGRATE` sends what is left of a lifetime, so it shifts each deadline by the time that it takes. */
async function restoreDeadlines({ input, main }, tag) {
  const keys = keysWith(tag, input);
  const deadlines = await main.reference.pipeline(keys.map((key) => ['PEXPIRETIME', key]));
  await main.send(
    keys.map((key, index) => ['PEXPIREAT', key, deadlines[index]]).filter(([, , at]) => at > 0),
  );
}

await t.test('a Redis Cluster', NEEDS_REDIS_7_0, async (t) => {
  const cluster = await startCluster({ replicas: 1 });
  t.teardown(() => cluster.dispose());
  const reference = await serve(t, startBackend({ databases: 1 }));
  const subject = await startProxy(t, { 'backend-cluster': cluster.seeds });
  const { client } = subject;
  const ownerOf = async (key) => {
    const node = await cluster.ownerOf(slotOfKey(key));
    const direct = await node.connect();
    t.teardown(() => direct.close());
    return Object.assign(node, { client: direct });
  };
  const primaries = () => Promise.all(TAGS.slice(3).map(ownerOf));
  const errorCount = async ({ client }, code) =>
    Number(String((await client.info('errorstats'))[`errorstat_${code}`] ?? 0).replace('count=', ''));

  await t.test('features keep their notes out of sight', async (t) => {
    const keys = TAGS.map((tag) => `user:${tag}`).sort();
    const writes = keys.flatMap((key) =>
      [3, 2].map((time) => ['FEATURE.SET', key, time, 'TS', time, 'COST', 7]),
    );
    t.strictSame(
      await client.pipeline(writes),
      keys.flatMap(() => ['OK', null]),
    );
    t.strictSame(await client.call('FEATURE.MGET', ...keys), Array(6).fill('3'));
    t.has(fieldsOf(await client.call('FEATURE.META', keys[0])), { 'cost-ms': '7' });
    t.equal(await client.call('DBSIZE'), 6);
    t.strictSame((await client.call('KEYS', '*')).sort(), keys);

    const [from, to] = await primaries();
    await cluster.moveSlots([slotOfKey(TAGS[0])], from, to, async () => {
      t.equal(await client.call('DBSIZE'), 6, 'also while they move');
    });
    t.equal(await client.call('FEATURE.SET', `user:${TAGS[0]}`, 1, 'TS', 1), null, 'they move too');
    await cluster.moveSlots([slotOfKey(TAGS[0])], to, from);
  });

  await t.test('a function is given inputs whose slot is on the move', async (t) => {
    const tables = join(temporaryFolder(), 'tables.mjs');
    writeFileSync(
      tables,
      `export default {
         text: {},
         row: { type: 'hash' },
         both: { from: ['text', 'row'], compute: ([text, row]) => text + row.field },
       };`,
    );
    const proxy = await startProxy(t, { 'backend-cluster': cluster.seeds, tables });
    const [tag] = TAGS;
    await client.pipeline([
      ['SET', `text:${tag}`, 'a'],
      ['HSET', `row:${tag}`, 'field', 'b'],
    ]);
    const [from, to] = await primaries();
    await cluster.moveSlots([slotOfKey(tag)], from, to, async () => {
      t.equal(await proxy.client.call('GET', `both:${tag}`), 'ab');
    });
    await cluster.moveSlots([slotOfKey(tag)], to, from);
  });

  await t.test('a blocked client follows its slot', async (t) => {
    const key = `jobs:${TAGS[0]}`;
    const [from, to] = await primaries();
    const { reply } = await new Blocker(() => subject.connect(), from.client).block('BLPOP', key, 0);
    await cluster.moveSlots([slotOfKey(key)], from, to);
    await until(async () => (await to.client.info('clients')).blocked_clients === 1);
    await client.call('RPUSH', key, 'x');
    t.strictSame(await reply, [key, 'x']);
    await cluster.moveSlots([slotOfKey(key)], to, from, async () => {
      t.equal(await client.call('BLPOP', key, 0.01), null, 'it also waits where ASK leads');
    });
  });

  await t.test('the near cache hears of direct writes', async (t) => {
    const key = `near:${TAGS[1]}`;
    await client.pipeline([
      ['SET', key, 'old'],
      ['GET', key],
    ]);
    t.equal(await client.call('GET', key), 'old');
    t.has(fieldsOf(await client.call('FEATURE.META', key)), { tier: 'memory' });
    await (await ownerOf(key)).client.call('SET', key, 'new');
    await untilReply(client, ['GET', key], 'new');
  });

  const run = { seed: seedOf(4), steps: 18 * SCALE };
  await t.test(`seed ${run.seed}, across a resharding and two failovers`, async (t) => {
    async function reshard(session) {
      const { input, main } = session;
      const from = await ownerOf(TAGS[0]);
      const to = (await primaries()).find((node) => node !== from);
      const keys = keysWith(TAGS[0], input);
      const someKeys = () => input.random.shuffle(keys).slice(0, 4);
      const asksBefore = await errorCount(from, 'ASK');
      let straddling;
      await cluster.moveSlots([slotOfKey(TAGS[0])], from, to, async () => {
        await restoreDeadlines(session, TAGS[0]);
        // A command with several keys of the slot may have to wait for the end of the move.
        for (let round = 0; round < 8; round++)
          await main.send(session.commandsOn(someKeys(), 30, 30).filter((each) => keysOf(each).length < 2));
        await auditKeyspace(main);
        const waiting = ['MGET', keys[0], `absent${TAGS[0]}`];
        const triesBefore = await errorCount(to, 'TRYAGAIN');
        const rest = session.commandsOn([keys[0], ...someKeys()], 80, 80);
        straddling = main.send([['SET', keys[0], 1], ['TOUCH', ...waiting.slice(1)], waiting, ...rest]);
        await until(async () => (await errorCount(to, 'TRYAGAIN')) > triesBefore);
      });
      await straddling;
      const asks = (await errorCount(from, 'ASK')) - asksBefore;
      t.ok(asks > 50, `${asks} commands were answered with ASK`);
      await during(session, cluster.moveSlots([slotOfKey(TAGS[0])], to, from), TAGS[0]);
      await restoreDeadlines(session, TAGS[0]);
    }

    async function failOver(session) {
      await during(session, cluster.failOver(await ownerOf(TAGS[1])), TAGS[1]);
    }

    async function crash(session) {
      const victim = await ownerOf(TAGS[2]);
      const heir = await cluster.killPrimary(victim);
      await until(async () => String(await client.call('INFO', 'pool')).includes(`${heir.address},`));
      await auditKeyspace(session.main);
      await victim.restart();
      await cluster.settle();
    }

    const sharding = new Sharding(TAGS, slotOfKey);
    const plan = { ...run, protocol: 2 + (run.seed % 2), events: [reshard, failOver, crash] };
    await comparePool(t, primaries, { ...plan, subject, reference, sharding });
  });
});

await t.test('a proxy returns to its seeds when every node has a new address', NEEDS_REDIS_7_0, async (t) => {
  const settings = { 'cluster-enabled': 'yes', 'cluster-announce-ip': '127.0.0.1' };
  const node = await serve(t, startBackend({ ...settings, 'cluster-port': await freePort() }));
  const relay = await startRelay(node);
  await node.client.pipeline([
    ['CONFIG', 'SET', 'cluster-announce-port', relay.port],
    ['CLUSTER', 'ADDSLOTSRANGE', 0, 16383],
  ]);
  // A new primary answers CLUSTERDOWN for its first two seconds.
  await until(async () => String(await node.client.call('CLUSTER', 'INFO')).includes('cluster_state:ok'));
  const { client } = await startProxy(t, { 'backend-cluster': node.address });
  const knows = async ({ address }) => String(await client.call('INFO', 'pool')).includes(`${address},`);
  t.ok(await knows(relay));

  await relay.close();
  await node.client.call('CONFIG', 'SET', 'cluster-announce-port', 0);
  await until(() => knows(node));
  t.equal(await client.call('DBSIZE'), 0);
});
