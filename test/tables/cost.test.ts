import t from 'tap';
import { until } from '../support/client.js';
import { ManualClock } from '../support/manual-clock.js';
import { keysOf, startHostInProcess } from './tenants-setup.js';

const DISK_MS = 10;
const CHEAP_MS = 0.01;
const DEAR_MS = 40;
/** How often the server updates its estimates of costs. */
const TICK_MS = 100;
const CHEAP = `compute: ([value]) => blockFor(${CHEAP_MS}, value)`;
const DEAR = `compute: ([value]) => waitFor(${DEAR_MS}, value)`;
const SMALL = "maxmemory: '20kb'";
const KB = 'x'.repeat(1024);
const COUNT = 200;

const clock = new ManualClock();
let advancing = Promise.resolve();

/** Advances the clock to this time, after any advance that is under way. So calls that overlap share their wait. */
function advanceTo(dueMs: number): Promise<void> {
  return (advancing = advancing.then(() => clock.advance(Math.max(dueMs - clock.monotonicMs(), 0))));
}

// The tables' functions call these, so that each takes a known time on the server's clock however busy the machine is.
Object.assign(globalThis, {
  blockFor(ms: number, value: string) {
    clock.block(ms);
    return value;
  },
  async waitFor(ms: number, value: string) {
    await advanceTo(clock.monotonicMs() + ms);
    return value;
  },
});

/** Lets the server tick until the condition holds. */
const tickUntil = (condition: () => Promise<boolean>) =>
  until(async () => {
    await advanceTo(clock.monotonicMs() + TICK_MS);
    return condition();
  });

const { run, declare, write, read, stats } = await startHostInProcess(t, { 'disk-cost': DISK_MS }, clock);
const readAll = (table: string, count = COUNT) => run([['FEATURE.MGET', ...keysOf(table, count)]]);
const evicted = (table: string) => tickUntil(async () => (await stats(table)).keys_in_memory < 20);

t.test('a cheap table is dropped and a dear one spilled', async (t) => {
  await declare(`raw: {},
    cheap: { from: ['raw'], ${SMALL}, ${CHEAP} },
    dear: { from: ['raw'], ${SMALL}, ${DEAR} },
    remote: { ${SMALL}, load: () => waitFor(${DEAR_MS}, '${KB}') }`);
  await write(keysOf('raw', COUNT), KB);
  for (const table of ['cheap', 'dear', 'remote', 'cheap', 'dear', 'remote']) {
    t.same(await readAll(table), [Array(COUNT).fill(KB)]);
    await evicted(table);
  }
  const [cheap, dear] = [await stats('cheap'), await stats('dear')];
  t.has(cheap, { decision: 'recompute', disk_hits: 0 });
  t.ok(cheap.write_skips > COUNT && cheap.computes > 1.5 * COUNT && Number(cheap.cost_ms) < DISK_MS);
  t.has(dear, { decision: 'spill', computes: COUNT, write_skips: 0, keys: COUNT });
  t.ok(Number(dear.cost_ms) > DEAR_MS * 0.9 && dear.disk_hits > COUNT / 2);
  t.has(await stats('remote'), { decision: 'spill', loads: COUNT, write_skips: 0 });
  t.ok(
    dear.time_saved_ms > (COUNT / 2) * (DEAR_MS - DISK_MS),
    `reads from disk saved ${dear.time_saved_ms} ms`,
  );
});

t.test('time is saved by each read that needs no function, and by no other', async (t) => {
  await declare(
    `raw: {}, priced: { from: ['raw'], cost: 100, ${CHEAP} }, slow: { from: ['raw'], cost: 100, ${DEAR} }`,
  );
  await write(keysOf('raw', 10), KB);
  for (const table of ['priced', 'slow']) {
    await read(keysOf(table, 5));
    t.has(await stats(table), { computes: 5, time_saved_ms: 0 }, table);
    await read(keysOf(table, 5));
    t.has(await stats(table), { computes: 5, time_saved_ms: 500, cost_ms: '100.0000' }, table);
    await readAll(table, 10);
    t.has(await stats(table), { computes: 10, time_saved_ms: 1000 }, table);
  }
});

t.test('inputs that must be got again count', async (t) => {
  const four = (table: string) =>
    `from: ['${table}'], keys: (id) => [0, 1, 2, 3].map((n) => '${table}:' + (Number(id) + n)), ${CHEAP}`;
  await declare(`near: {}, far: { ${SMALL} },
    of_near: { ${four('near')} }, of_far: { ${four('far')} },
    dropped: { from: ['near'], ${SMALL}, spill: 'never', ${DEAR} }, of_dropped: { from: ['dropped'], ${CHEAP} }`);
  await write([...keysOf('near', COUNT + 3), ...keysOf('far', COUNT + 3)], KB);
  for (const table of ['of_near', 'of_far', 'of_dropped']) await readAll(table);
  for (const table of ['of_far', 'of_dropped']) {
    await tickUntil(async () => Number((await stats(table)).inputs_ms) > DISK_MS);
    const { function_ms: functionMs, decision } = await stats(table);
    t.ok(Number(functionMs) < DISK_MS);
    t.equal(decision, 'spill', table);
  }
  t.has(await stats('of_near'), { inputs_ms: '0.0000', decision: 'recompute' });
});

t.test('a result that is always stale before its next read is dropped', async (t) => {
  await declare(`raw: {}, churned: { from: ['raw'], ${DEAR} }`);
  for (let round = 0; round < 8; round++) {
    await write(keysOf('raw', 64), String(round));
    await read(keysOf('churned', 64));
    if (round === 0) t.has(await stats('churned'), { decision: 'spill' });
  }
  const churned = await stats('churned');
  t.ok(Number(churned.stale_share) > 0.99, `stale in ${churned.stale_share} of reads`);
  t.equal(churned.decision, 'recompute');

  for (let round = 0; round < 3; round++) await read(keysOf('churned', 64));
  await tickUntil(async () => (await stats('churned')).decision === 'spill');
});

t.test('a result that is wanted again and again is worth a write that one use is not', async (t) => {
  await run([['CONFIG', 'SET', 'disk-cost', 400]]);
  t.teardown(() => run([['CONFIG', 'SET', 'disk-cost', DISK_MS]]));
  await declare(`raw: {}, reread: { from: ['raw'], ${SMALL}, compute: ([value]) => waitFor(280, value) }`);
  await write(keysOf('raw', COUNT), KB);
  await readAll('reread');
  t.has(await stats('reread'), { decision: 'recompute', reuses: '1.00' });
  for (let round = 0; round < 4; round++) await readAll('reread');
  await tickUntil(async () => (await stats('reread')).decision === 'spill');
  t.ok(Number((await stats('reread')).cost_ms) < 400);
});

t.test('a declared cost takes the place of the learned one', async (t) => {
  await declare(`raw: {},
    said_dear: { from: ['raw'], ${SMALL}, cost: '1s', ${CHEAP} },
    said_cheap: { from: ['raw'], ${SMALL}, cost: 1, ${DEAR} }`);
  await write(keysOf('raw', COUNT), KB);
  for (const table of ['said_dear', 'said_cheap']) {
    await readAll(table);
    await evicted(table);
  }
  t.has(await stats('said_dear'), { cost_ms: '1000.0000', decision: 'spill', write_skips: 0 });
  t.has(await stats('said_cheap'), { cost_ms: '1.0000', decision: 'recompute', spill_writes: 0 });
});
