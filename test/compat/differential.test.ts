import t from 'tap';
import { SCALE, seedOf } from '../support/scale.js';
import { RECIPES } from './families/index.js';
import { LIST, SET, ZSET } from './harness/collections.js';
import { unproven } from './harness/coverage.js';
import { giant } from './harness/large-collections.js';
import { NEEDS_REDIS_7_0, startPair } from './harness/pair.js';
import { runDifferential } from './harness/run.js';
import { SCENARIOS } from './harness/scenarios.js';

const RUNS = [
  {
    steps: 24,
    protocol: 2,
    giants: [LIST, SET],
    settings: { maxmemory: '1mb', eviction: 's3fifo', 'table-priority': 'yes' },
  },
  {
    steps: 24,
    protocol: 3,
    giants: [ZSET],
    settings: { maxmemory: '1mb', eviction: 'lru', 'table-priority': 'no' },
  },
  { steps: 16, protocol: 3, giants: [], settings: { maxmemory: '256mb' } },
] as const;

for (const [index, { steps, protocol, giants, settings }] of RUNS.entries()) {
  const seed = seedOf(index + 1);
  await t.test(
    `seed ${seed}, RESP${protocol}, maxmemory ${settings.maxmemory}`,
    NEEDS_REDIS_7_0,
    async (t) => {
      const pair = await startPair(t, settings);
      const client = await pair.subject.connect();
      const outcome = await runDifferential({
        ...pair,
        seed,
        steps: steps * SCALE,
        protocol,
        recipes: RECIPES,
        scenarios: SCENARIOS,
        events: giants.map((collection) => (session) => giant(session, collection)),
      });
      t.strictSame(
        await unproven(await pair.reference.connect(), outcome.succeeded),
        [],
        `every command ran, among ${outcome.commands} that agreed`,
      );

      const info = await client.info();
      const keys = Number(await client.call('DBSIZE'));
      const [resident, diskHits, spills] = [info.keys_in_memory, info.disk_hits, info.spill_writes].map(
        Number,
      );
      if (settings.maxmemory === '1mb') {
        t.ok(resident < keys / 2, `${resident} of ${keys} keys are in memory`);
        t.ok(diskHits > keys * 2, `${diskHits} disk hits`);
        t.ok(spills > keys, `${spills} spills`);
      } else {
        t.equal(diskHits, 0, 'nothing came from disk');
      }
    },
  );
}
