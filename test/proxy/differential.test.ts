import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { NEEDS_REDIS_7_0 } from '../commands/compat/harness/pair.js';
import { SCENARIOS } from '../commands/compat/harness/scenarios.js';
import { Sharding } from '../commands/compat/harness/sharding.js';
import { BACKEND, skipOn, startBackend } from '../support/backend.js';
import { SCALE, seedOf } from '../support/scale.js';
import { startWarmfront } from '../support/servers.js';
import { comparePool } from './serving/differential.js';
import { configure, nameOn, placementOf, ringOf, serve, startProxy } from './serving/setup.js';

/** Long enough for a key that was just written to be copied again. */
const COPYING_MS = 25;

/** Reads a few keys until they are hot, then does anything to them while their copies are in use. */
async function celebrities(session) {
  const { input, main } = session;
  const keys = [input.key('text'), input.key('number'), input.key('hash')];
  const reads = [
    ['MGET', ...keys],
    ['GET', keys[0]],
    ['HGETALL', keys[2]],
  ];
  const burst = Array(5).fill(reads).flat();
  for (let round = 0; round < 3; round++) {
    await main.send(burst);
    await sleep(COPYING_MS);
    await main.send([...burst, ...session.commandsOn(keys, 3, 10), ...reads]);
  }
}

/** Reads more than a small near cache holds, so that later commands meet copies on its disk. */
async function sweep({ input, main }) {
  const keys = [...input.keys.hash, ...input.keys.text];
  for (let start = 0; start < keys.length; start += 20)
    await main.send(
      keys.slice(start, start + 20).map((key) => [input.keys.hash.includes(key) ? 'HGETALL' : 'GET', key]),
    );
}

const RUNS = [
  {
    name: 'copies in memory',
    protocol: 2,
    settings: { 'near-cache': 'yes', maxmemory: '256mb' },
    counters: ['near_cache_fetches', 'near_cache_invalidations', 'memory_hits'],
  },
  {
    name: 'copies on disk',
    protocol: 3,
    settings: { 'near-cache': 'yes', maxmemory: '1mb', 'disk-cost': 0 },
    scenarios: [...SCENARIOS, [2, sweep]],
    events: Array(2).fill(sweep),
    counters: ['spill_writes', 'disk_hits'],
  },
  {
    name: 'copies of hot keys',
    protocol: 3,
    settings: { 'near-cache': 'no', 'hot-key-threshold': 2 },
    scenarios: [...SCENARIOS, [15, celebrities]],
    counters: ['hot_key_copy_reads'],
  },
];

const NEEDS_REFERENCE = NEEDS_REDIS_7_0.skip
  ? NEEDS_REDIS_7_0
  : skipOn({
      kvrocks: "Kvrocks's DBSIZE and syntax errors differ from a proxy's, so it cannot be the reference",
    });

await t.test('a ring of Redis and Warmfront answers as one Redis', NEEDS_REFERENCE, async (t) => {
  const redis = () => serve(t, startBackend({ databases: 1 }));
  // Warmfront answers as Redis 7.0, so in a ring of a later release it would differ from the reference.
  const middle = BACKEND === 'redis' ? serve(t, startWarmfront()) : redis();
  const [reference, ...backends] = await Promise.all([redis(), redis(), middle, redis()]);
  const subject = await startProxy(t, { backends: ringOf(backends) });
  const placeOf = placementOf(ringOf(backends));
  const tags = [...'abcdef'].map((letter, index) => nameOn(index % 3, placeOf, (n) => `{${n}${letter}}`));

  for (const [index, { name, settings, counters, ...plan }] of RUNS.entries()) {
    const run = { seed: seedOf(index + 1), steps: 18 * SCALE };
    await t.test(`seed ${run.seed}, RESP${plan.protocol}, ${name}`, async (t) => {
      await configure(subject.client, settings);
      const sharding = new Sharding(tags, placeOf);
      await comparePool(t, () => backends, { ...plan, ...run, subject, reference, sharding });
      const info = await subject.client.info();
      for (const counter of counters) t.ok(info[counter] > 10, `${counter} is ${info[counter]}`);
    });
  }
});
