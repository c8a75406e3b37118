import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { until } from '../support/client.js';
import { keysOf, startHost } from './tenants-setup.js';

const MEMORY_BYTES = 4 * 2 ** 20;
const BURST = 40;
/** The guesses that are made on trust. */
const GRANT = 1024;
const DERIVED = "from: ['raw'], compute: ([raw]) => raw + '!'";

const { run, declare, reload, write, read, stats } = await startHost(t, { maxmemory: MEMORY_BYTES });

/** Declares these tables over raw records that are all on disk. */
async function startCold(tables: string, count: number, value = 'v') {
  await declare('raw: { maxmemory: 1 }');
  await write(keysOf('raw', count), value);
  await until(async () => (await stats('raw')).keys_in_memory === 0);
  await reload(tables);
}

/** Reads new keys of the table, a burst at a time, until the condition holds. Returns how many. */
async function burstUntil(table: string, condition: () => unknown) {
  let count = 0;
  await until(async () => {
    await read(keysOf(table, BURST, count));
    count += BURST;
    await sleep(150);
    return condition();
  });
  return count;
}

const hasGuessed = (table: string) => async () => (await stats(table)).prefetched > 0;

t.test("a burst brings a raw table's records in", async (t) => {
  await startCold('raw: { prefetch: true }', 600);
  const count = await burstUntil('raw', hasGuessed('raw'));
  await until(async () => (await stats('raw')).keys_in_memory === 600);
  const before = await stats('raw');
  await read(keysOf('raw', 600 - count, count));
  t.has(await stats('raw'), {
    disk_hits: before.disk_hits,
    prefetch_hits: before.prefetch_hits + 600 - count,
  });
});

t.test('a burst brings inputs in and computes ahead', async (t) => {
  await startCold(`raw: {}, ahead: { ${DERIVED}, prefetch: true }`, 600);
  await burstUntil('ahead', hasGuessed('ahead'));
  await until(async () => (await stats('ahead')).keys_in_memory === 600);
  t.equal((await stats('raw')).keys_in_memory, 600);
  t.same(await read(keysOf('ahead', 600)), Array(600).fill('v!'));
  const ahead = await stats('ahead');
  t.equal(ahead.computes, 600);
  // A guess that a burst overtakes is no hit.
  t.ok(ahead.prefetch_hits > ahead.prefetched / 2 && ahead.prefetch_hits <= ahead.prefetched);
});

t.test('nothing happens without the option, or without a burst', async (t) => {
  await startCold(`raw: {}, lazy: { ${DERIVED} }, calm: { ${DERIVED}, prefetch: true }`, 600);
  await read([...keysOf('lazy', 100), ...keysOf('calm', 3)]);
  await sleep(400);
  t.has(await stats('lazy'), { computes: 100, prefetched: undefined });
  t.has(await stats('calm'), { computes: 3, prefetched: 0 });
  t.equal((await stats('raw')).keys_in_memory, 100);
});

t.test('it fills no more than half of memory', async (t) => {
  await startCold('raw: { prefetch: true }', 500, 'x'.repeat(16_384));
  await burstUntil('raw', hasGuessed('raw'));
  await sleep(500);
  const { memory_bytes: bytes, prefetched } = await stats('raw');
  t.ok(prefetched * 16_384 <= MEMORY_BYTES / 2, `${prefetched} guesses, and ${bytes} bytes in memory`);
});

t.test('it backs off while its guesses go unused, and goes on when they are read', async (t) => {
  await startCold(`raw: {}, wasted: { ${DERIVED}, prefetch: true }`, 5000);
  let missed = 0;
  // These entities have no input, so no guess is ever among them.
  const missFor = async (ms: number) => {
    for (const end = Date.now() + ms; Date.now() < end; await sleep(50))
      await read(keysOf('wasted', 10, 10_000 + 10 * missed++));
  };
  const startedAt = Date.now();
  await until(async () => (await missFor(100), (await stats('wasted')).prefetched > GRANT / 2));
  await missFor(3000);
  const { prefetched } = await stats('wasted');
  // The pauses are 1 s, 4 s and 16 s. Without backing off there would be a grant each second.
  const grants = Date.now() - startedAt < 5000 ? 2 : 3;
  t.ok(prefetched <= grants * GRANT, `${prefetched} guesses`);

  const [stored] = await run([['KEYS', 'wasted:*']]);
  await read(stored);
  await until(async () => (await stats('wasted')).keys_in_memory >= 5000);
});
