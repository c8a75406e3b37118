import t from 'tap';
import { run } from '../features/setup.js';
import { SCALE, seedOf } from '../../support/scale.js';
import { RECIPES, REDIS_7_0_RECIPES } from './families/index.js';
import { LIST, SET, ZSET } from './harness/collections.js';
import { unproven } from './harness/coverage.js';
import { giant } from './harness/large-collections.js';
import { HAS_X86_FLOATS } from './harness/literals.js';
import { NEEDS_REDIS_7_0, startPair } from './harness/pair.js';
import { runDifferential } from './harness/run.js';
import { SCENARIOS } from './harness/scenarios.js';

/** The runs of one `maxmemory` share their servers. */
const RUNS = {
  '1mb': [
    {
      seed: 1,
      steps: 20,
      protocol: 2,
      giants: [LIST, SET],
      settings: ['eviction', 's3fifo', 'table-priority', 'yes'],
    },
    {
      seed: 2,
      steps: 20,
      protocol: 3,
      giants: [ZSET],
      settings: ['eviction', 'lru', 'table-priority', 'no'],
    },
  ],
  '256mb': [{ seed: 3, steps: 16, protocol: 3, giants: [], settings: ['eviction', 'auto'] }],
} as const;

if (!HAS_X86_FLOATS)
  t.pass('increments that are rounded', { skip: 'Redis has 80-bit floats only on x86-64' });

for (const [maxmemory, runs] of Object.entries(RUNS)) {
  await t.test(`maxmemory ${maxmemory}`, NEEDS_REDIS_7_0, async (t) => {
    const pair = await startPair(t, { maxmemory });
    const [client, redis] = [await pair.subject.connect(), await pair.reference.connect()];

    for (const { seed, steps, protocol, giants, settings } of runs) {
      await t.test(`seed ${seedOf(seed)}, RESP${protocol}`, async (t) => {
        await run(redis, [['FLUSHALL']]);
        await run(client, [['FLUSHALL'], ['CONFIG', 'SET', ...settings], ['CONFIG', 'RESETSTAT']]);
        const outcome = await runDifferential({
          ...pair,
          seed: seedOf(seed),
          steps: steps * SCALE,
          protocol,
          recipes: [...RECIPES, ...REDIS_7_0_RECIPES],
          scenarios: SCENARIOS,
          events: giants.map((collection) => (session) => giant(session, collection)),
        });
        t.strictSame(
          await unproven(redis, outcome.succeeded),
          [],
          `every command ran, among ${outcome.commands} that agreed`,
        );

        const info = await client.info();
        const keys = Number(await client.call('DBSIZE'));
        const [resident, diskHits, spills] = [info.keys_in_memory, info.disk_hits, info.spill_writes].map(
          Number,
        );
        if (maxmemory === '1mb') {
          t.ok(resident < keys / 2, `${resident} of ${keys} keys are in memory`);
          t.ok(diskHits > keys * 2, `${diskHits} disk hits`);
          t.ok(spills > keys, `${spills} spills`);
        } else {
          t.equal(diskHits, 0, 'nothing came from disk');
        }
      });
    }
  });
}
