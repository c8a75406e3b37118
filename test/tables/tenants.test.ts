import t from 'tap';
import { Random, until } from '../support/client.js';
import { keysOf, startHost } from './tenants-setup.js';

const MEMORY_BYTES = 2 ** 20;
const KB = 'x'.repeat(1024);
const BATCH_VALUE = KB.repeat(16);
const SERVING = keysOf('serving', 400);
const BATCH = keysOf('batch', (6 * MEMORY_BYTES) / BATCH_VALUE.length);
const SCAN_STEP = 32;

const { run, declare, reload, write, read, stats } = await startHost(t, { maxmemory: MEMORY_BYTES });

/** How many points of the serving table's hit ratio a writing and then a reading of the batch table cost. */
async function pointsLost(tables: string): Promise<number> {
  const random = new Random(1);
  const hitRatio = async (steps: (() => Promise<unknown>)[]) => {
    const before = await stats('serving');
    for (const step of steps) {
      await step();
      await read(Array.from({ length: 20 }, () => random.pick(SERVING)));
    }
    return ((await stats('serving')).memory_hits - before.memory_hits) / (steps.length * 20);
  };
  const slices = Array.from({ length: BATCH.length / SCAN_STEP }, (_, index) =>
    BATCH.slice(index * SCAN_STEP, (index + 1) * SCAN_STEP),
  );
  await declare(tables);
  await write(SERVING, KB);
  const calm = await hitRatio(slices.map(() => async () => undefined));
  const scanned = await hitRatio([
    ...slices.map((keys) => () => write(keys, BATCH_VALUE)),
    ...slices.map((keys) => () => read(keys)),
  ]);
  if ((await stats('batch')).disk_hits < BATCH.length * 0.8)
    throw new Error('the scan did not read the disk');
  return 100 * (calm - scanned);
}

for (const eviction of ['auto', 'lru']) {
  for (const tablePriority of ['no', 'yes']) {
    t.test(`a scan spares a protected table: ${eviction}, table-priority ${tablePriority}`, async (t) => {
      await run([['CONFIG', 'SET', 'eviction', eviction, 'table-priority', tablePriority]]);
      const byPriority = await pointsLost('serving: { priority: 10 }, batch: {}');
      t.ok(byPriority < 1, `${byPriority} points lost with a priority`);
      const byLimit = await pointsLost("serving: {}, batch: { maxmemory: '100kb' }");
      t.ok(byLimit < 1, `${byLimit} points lost with a limit`);
      const unprotected = await pointsLost('serving: {}, batch: {}');
      t.ok(unprotected > 10, `${unprotected} points lost with neither`);
    });
  }
}

t.test("a table's maxmemory holds, and loses no record", async (t) => {
  const keys = keysOf('capped', 300);
  const settlesAt = async (limitKb: number, when: string) => {
    await until(async () => (await stats('capped')).memory_bytes <= limitKb * 1024);
    t.ok((await stats('capped')).memory_bytes > limitKb * 512, `${when}, it uses most of its limit`);
  };
  // On a flush, this table's id passes to the next.
  await declare('');
  await write(['earlier:0'], KB);
  await reload("capped: { maxmemory: '100kb' }");
  await write(keys, KB);
  await settlesAt(100, 'after writes');
  t.ok((await read(keys)).every((value) => value === KB));
  await settlesAt(100, 'after reads');

  await run([['FLUSHALL']]);
  await write([...keysOf('other', 100), ...keys], KB);
  await settlesAt(100, 'after FLUSHALL');
  await reload("capped: { maxmemory: '30kb' }");
  await settlesAt(30, 'after a reload that lowers it');
  t.equal((await stats('other')).keys_in_memory, 100);

  await reload('capped: {}');
  await read(keys);
  t.equal((await stats('capped')).keys_in_memory, keys.length, 'a reload lifts it');
  await reload("capped: { maxmemory: '50kb' }");
  await settlesAt(50, 'after a reload that adds it');
});

t.test('spill overrules the cost, and cost-aware', async (t) => {
  const common = "from: ['raw'], maxmemory: '20kb', compute: ([raw]) => raw";
  for (const costAware of ['yes', 'no']) {
    await run([['CONFIG', 'SET', 'cost-aware', costAware]]);
    await declare(`raw: {},
      always: { ${common}, spill: 'always', cost: 0.0001 },
      never: { ${common}, spill: 'never', cost: '1h' }`);
    await write(keysOf('raw', 100), KB);
    for (let pass = 0; pass < 2; pass++) {
      for (const key of [...keysOf('always', 100), ...keysOf('never', 100)]) await read([key]);
      await until(async () => (await stats('always')).keys_in_memory < 20);
    }
    const always = await stats('always');
    t.has(always, { decision: 'spill', write_skips: 0 });
    // A result that is made while the disk is behind is not kept, so some may be computed twice.
    t.ok(always.spill_writes > 0 && always.disk_hits > 0);
    const never = await stats('never');
    t.has(never, { decision: 'recompute', spill_writes: 0, disk_hits: 0 });
    t.ok(never.computes > 180 && never.keys < 20);
  }
});
