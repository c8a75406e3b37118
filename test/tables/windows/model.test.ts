import assert from 'node:assert/strict';
import t from 'tap';
import { keysOf, load, run, stats } from '../../commands/features/setup.js';
import { range } from '../../storage/policy/setup.js';
import { startBackend } from '../../support/backend.js';
import { Random } from '../../support/client.js';
import { seedOf } from '../../support/scale.js';
import { startWarmfront } from '../../support/servers.js';
import { addOf, assertClose, bruteForce, HOUR, moduleOf, windowsOf } from './setup.js';

const RETAIN = 900 * HOUR;
const WINDOWS = {
  n: { op: 'count', over: 700 * HOUR },
  brief: { op: 'count', of: 'x', over: 2 * HOUR },
  ...Object.fromEntries(
    ['sum', 'avg', 'min', 'max', 'variance', 'first', 'last'].map((op) => [
      op,
      { op, of: 'x', over: 100 * HOUR },
    ]),
  ),
  p75: { op: 'percentile', of: 'x', p: 0.75, over: 700 * HOUR },
  kinds: { op: 'distinct', of: 'tag', over: 100 * HOUR },
  tag: { op: 'last', of: 'tag', over: 700 * HOUR },
};
const { path: tables } = moduleOf(`
  w: ${JSON.stringify({ tile: HOUR, retain: RETAIN, windows: WINDOWS })},
  wide: { tile: '1h', retain: '9d', windows: { n: { op: 'count', of: 'x', over: '8h' } } }`);
const KEYS = keysOf('w', 3);
const floor = (ms) => Math.floor(ms / HOUR) * HOUR;

/** Random events, batches and deletions through any of the servers, with reads checked against the plain events. */
async function check(t, servers, seed, disturb = async () => undefined) {
  const random = new Random(seedOf(seed));
  const start = floor(Date.now()) - 1500 * HOUR;
  let clients = await Promise.all(servers.map((server) => server.connect()));
  const stream = new Map(KEYS.map((key) => [key, []]));
  let batch = { end: -Infinity, events: new Map() };
  const eventAt = (ts) => ({
    ts,
    ...(random.chance(0.8) && { x: random.integer(-400, 4000) / 8 }),
    ...(random.chance(0.5) && { tag: `00${random.integer(0, 40)}` }),
  });

  const compare = async (key, at) => {
    const before = Date.now();
    const actual = await windowsOf(random.pick(clients), key, ...(at === null ? [] : ['AT', at]));
    // A new tile began meanwhile, so it is not known which one the server saw.
    if (floor(before) !== floor(Date.now())) return compare(key, at);
    const [streamed, landed] = [stream.get(key), batch.events.get(key) ?? []];
    const keptFrom = floor(Math.max(...[...streamed, ...landed].map(({ ts }) => ts)) - RETAIN);
    const visible = [...landed, ...streamed.filter(({ ts }) => ts >= batch.end)].filter(
      ({ ts }) => ts >= keptFrom,
    );
    for (const [name, window] of Object.entries(WINDOWS)) {
      const end = floor(at ?? before);
      const events = visible.filter(({ ts }) => ts >= end - window.over && (at === null || ts < end));
      assertClose(actual[name], bruteForce(window, events), window, `${name} of ${key} at ${at}`);
    }
  };

  for (let step = 0; step < 50; step++) {
    const present = start + step * 30 * HOUR;
    // The first key is busy enough to become a split hash.
    const adds = Array.from({ length: 60 }, () => {
      const lateness = random.chance(0.01) ? 1000 * HOUR : 30 * HOUR;
      const [key, event] = [
        random.chance(0.7) ? KEYS[0] : random.pick(KEYS),
        eventAt(present - random.integer(0, lateness)),
      ];
      stream.get(key).push(event);
      return addOf(key, event);
    });
    await Promise.all(
      clients.map((client, rank) =>
        run(
          client,
          adds.filter((_, at) => at % clients.length === rank),
        ),
      ),
    );

    if (step % 10 === 5) {
      const client = random.pick(clients);
      const next = { end: floor(present) - random.integer(0, 150) * HOUR, events: new Map() };
      const token = await client.call('FEATURE.BATCH', 'w', 'BEGIN', next.end);
      for (const key of KEYS.filter(() => random.chance(0.8))) {
        next.events.set(
          key,
          Array.from({ length: 25 }, () => eventAt(next.end - random.integer(1, 1000 * HOUR))),
        );
        await run(
          client,
          next.events.get(key).map((event) => ['FEATURE.STAGE', key, token, ...addOf(key, event).slice(2)]),
        );
      }
      for (const key of KEYS) await compare(key, present);
      if (step !== 25) {
        assert.equal(await client.call('FEATURE.BATCH', 'w', 'COMMIT', token), 'OK');
        batch = next;
      }
    } else if (step % 14 === 13) {
      await clients[0].call('DEL', KEYS[2]);
      stream.set(KEYS[2], []);
      batch.events.delete(KEYS[2]);
    } else if (step === 38) {
      await disturb(clients[0]);
      clients = await Promise.all(servers.map((server) => server.connect()));
    }
    // Reads that follow each other closely meet the cache, with events on both sides of what it holds.
    const key = random.pick(KEYS);
    for (let hour = 0; hour < 4; hour++) {
      await compare(key, present + hour * HOUR);
      await compare(key, hour === 3 ? present - random.integer(0, 1200 * HOUR) : null);
      if (random.chance(0.5)) continue;
      stream.get(key).push(eventAt(present + random.integer(-HOUR, hour * HOUR + HOUR)));
      await run(random.pick(clients), [addOf(key, stream.get(key).at(-1))]);
    }
  }
  const { merged_hits: hits, merged_misses: misses } = await stats(clients[0], 'w');
  t.ok(hits > 5 && misses > 5, `${hits} hits and ${misses} misses of the cache`);
  await clients[0].call('CLIENT', 'TILES', 'ON');
  const tiles = await clients[0].call('HLEN', KEYS[0]);
  t.ok(tiles > 512 && tiles < 1000, `${tiles} tiles are kept`);
}

await t.test('windows equal a brute-force calculation, through spills and kills', async (t) => {
  const server = await startWarmfront({ tables, maxmemory: '1mb', eviction: 'lru', 'table-priority': 'no' });
  t.teardown(() => server.dispose());
  await check(t, [server], 1, async (client) => {
    await load(client, keysOf('flood', 200), { bytes: 8000 });
    await server.kill();
    await server.restart();
  });

  // Only the merged tiles and the edge of the first read stay in memory, and the second read replaces the former.
  const client = await server.connect();
  const [first, second] = [20, 150].map((hour) => ['FEATURE.GET', 'wide:a', 'AT', hour * HOUR]);
  const value = 'x'.repeat(1000);
  await run(
    client,
    range(200).map((hour) => addOf('wide:a', { ts: hour * HOUR, x: value })),
  );
  await run(
    client,
    keysOf('flood', 200).flatMap((key) => [['SET', key, value.repeat(8)], first]),
  );
  const replies = await client.pipeline([['MULTI'], first, second, ['EXEC']]);
  t.same(
    replies.at(-1),
    ['{"n":8}', '{"n":8}'],
    'a transaction reads two times of an entity that is on disk',
  );
});

await t.test(
  'and through two proxies, over Redis and over a Warmfront that has the same module',
  async (t) => {
    const backends = [await startBackend(), await startWarmfront({ tables })];
    t.teardown(() => Promise.all(backends.map((server) => server.dispose())));
    for (const [seed, backend] of backends.entries()) {
      const settings = { tables, backends: backend.address, 'max-staleness': 0, 'backend-timeout': 30_000 };
      const proxies = await Promise.all([startWarmfront(settings), startWarmfront(settings)]);
      t.teardown(() => Promise.all(proxies.map((server) => server.dispose())));
      await check(t, proxies, seed + 2);
    }
  },
);
