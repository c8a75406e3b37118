import t from 'tap';
import { Sketch } from '../../src/proxy/hot/sketch.js';
import { startBackend } from '../support/backend.js';
import { Random, until } from '../support/client.js';
import { RunningClock } from '../support/stopped-clock.js';
import { configure, placementOf, ringOf, serve, startProxy } from './serving/setup.js';

const COLD_KEYS = 1000;

const backends = await Promise.all([0, 1, 2].map(() => serve(t, startBackend())));
const clock = new RunningClock();
const proxy = await startProxy(
  t,
  {
    backends: ringOf(backends),
    'near-cache': 'no',
    'hot-key-threshold': 20,
  },
  clock.options,
);
const { client } = proxy;
const placeOf = placementOf(ringOf(backends));

const onEach = (...command) => Promise.all(backends.map((backend) => backend.client.call(...command)));
const copyReads = async () => (await client.info('pool')).hot_key_copy_reads;
const reportOn = async (key) => (await client.call('FEATURE.HOTKEYS')).find(([name]) => name === key);

/** Repeats a read until copies answer it, and gives the replies that were seen. */
async function heat(read) {
  const before = await copyReads();
  const seen = new Set();
  await until(async () => {
    for (const reply of await client.pipeline(Array(30).fill(read))) seen.add(String(reply));
    return (await copyReads()) > before;
  });
  return [...seen];
}

/** The busiest backend's commands over the mean, while one read is half of all. */
async function imbalance(hotRead, batches) {
  const random = new Random(1);
  const next = () => (random.chance(0.5) ? hotRead : ['GET', `${random.integer(1, COLD_KEYS)}:cold`]);
  const processed = () =>
    Promise.all(backends.map(async ({ client }) => (await client.info('stats')).total_commands_processed));
  const before = await processed();
  for (let batch = 0; batch < batches; batch++) await client.pipeline(Array.from({ length: 50 }, next));
  const loads = (await processed()).map((count, place) => count - before[place]);
  return (Math.max(...loads) * loads.length) / loads.reduce((sum, load) => sum + load);
}

const KINDS = [
  { key: 'star', write: (value) => ['SET', 'star', value], read: ['GET', 'star'] },
  { key: 'idol', write: (value) => ['HSET', 'idol', 'f', value, 'g', 1], read: ['HMGET', 'idol', 'f'] },
];

for (const { key, write, read } of KINDS) {
  await t.test(`${read[0]} of a hot key is spread over the backends`, async (t) => {
    await client.call(...write('value'));
    await configure(client, { 'hot-key-replicas': 0 });
    const without = await imbalance(read, 20);
    t.ok(without > 1.8, `without copies the busiest has ${without.toFixed(2)} times the mean load`);
    await configure(client, { 'hot-key-replicas': 2 });
    const spread = await imbalance(read, 200);
    t.ok(spread <= 1.2, `with them it has ${spread.toFixed(2)}`);

    t.strictSame(await heat(read), ['value']);
    const [, readsPerSecond, copies] = await reportOn(key);
    const others = backends.filter((_, place) => place !== placeOf(key));
    t.strictSame(copies.sort(), others.map(({ address }) => address).sort());
    t.ok(readsPerSecond >= 10);
    t.notMatch(String(await client.call('FEATURE.HOTKEYS')), 'cold');
  });

  await t.test(`${read[0]} of a hot key sees the proxy's writes at once`, async (t) => {
    const other = await proxy.connect();
    const reads = Array(10).fill(read);
    for (let round = 0; round < 3; round++) {
      await client.call(...write('old'));
      t.strictSame(await heat(read), ['old']);
      const replies = await client.pipeline([...reads, write('new'), ...reads]);
      t.strictSame(replies.toSpliced(10, 1).flat(), [...Array(10).fill('old'), ...Array(10).fill('new')]);
      t.strictSame(await heat(read), ['new']);
      await other.call('DEL', key);
      t.strictSame((await client.pipeline(reads)).flat(), Array(10).fill(null));
    }
  });

  await t.test(`${read[0]} gives no false nil when a copy has gone`, async (t) => {
    await client.call(...write('value'));
    await heat(read);
    let before;
    await until(async () => {
      for (const { client } of backends)
        for (const name of await client.call('KEYS', '__warmfront__/copy/*')) await client.call('DEL', name);
      before = await copyReads();
      t.strictSame((await client.pipeline(Array(30).fill(read))).flat(), Array(30).fill('value'));
      return (await copyReads()) > before;
    });
  });
}

await t.test("a direct write to a hot key's owner is read within max-staleness", async (t) => {
  await configure(client, { 'max-staleness': 300 });
  await heat(['GET', 'star']);
  await backends[placeOf('star')].client.call('SET', 'star', 'direct');
  await clock.advance(proxy, 305);
  t.strictSame(await heat(['GET', 'star']), ['direct']);
});

await t.test('copies go when their key cools', async (t) => {
  // These copies would not expire during the test, and the key cools at the next tick.
  await configure(client, { 'max-staleness': 600_000 });
  await heat(['GET', 'star']);
  t.not(String(await onEach('KEYS', '__warmfront__/copy/*')), ',,');
  await configure(client, { 'hot-key-threshold': 1_000_000 });
  await until(async () => (await onEach('KEYS', '__warmfront__/*')).flat().length === 0);
  t.strictSame(await client.call('FEATURE.HOTKEYS'), []);
});

await t.test('copies expire after their proxy is killed', async (t) => {
  await configure(client, { 'max-staleness': 300, 'hot-key-threshold': 20 });
  await until(
    async () => (await heat(['GET', 'star'])) && (await onEach('KEYS', '__warmfront__/*')).flat().length > 0,
  );
  await proxy.kill();
  await until(async () => (await onEach('KEYS', '__warmfront__/*')).flat().length === 0);
  t.strictSame((await onEach('KEYS', '*')).flat().sort(), ['idol', 'star']);
});

await t.test('the sketch finds the top keys of a Zipf stream, and forgets them', async (t) => {
  const random = new Random(2);
  const sketch = new Sketch(random);
  const hashes = Array.from({ length: 100_000 }, () => random.integer(0, 2 ** 30 - 1));
  const counts = hashes.map(() => 0);
  for (let read = 0; read < 200_000; read++) {
    // A rank whose logarithm is uniform follows Zipf's law with exponent 1.
    const rank = Math.floor(hashes.length ** random.float()) - 1;
    counts[rank]++;
    sketch.add(hashes[rank]);
  }
  const estimates = hashes.map((hash) => sketch.count(hash));
  const top = (values) => [...values.keys()].sort((a, b) => values[b] - values[a]).slice(0, 20);
  t.strictSame(top(estimates), top(counts));
  t.ok(top(counts).every((rank) => estimates[rank] >= counts[rank] * 0.98));
  t.ok(
    estimates.every((estimate, rank) => estimate <= counts[rank]),
    'no count is overstated',
  );

  for (let halving = 0; halving < 16; halving++) sketch.halve();
  t.equal(sketch.count(hashes[0]), 0);
});
