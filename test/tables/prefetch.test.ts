import t from 'tap';
import { until } from '../support/client.js';
import { StoppedClock } from '../support/stopped-clock.js';
import { keysOf, startHost } from './tenants-setup.js';

const MEMORY_BYTES = 4 * 2 ** 20;
const BURST = 40;
/** The guesses that are made on trust. */
const GRANT = 1024;
const DERIVED = "from: ['raw'], compute: ([raw]) => raw + '!'";
const WITNESS = "cue: {}, witness: { from: ['cue'], compute: ([cue]) => cue, prefetch: true }";

const clock = new StoppedClock();
const { server, run, declare, reload, write, read, stats } = await startHost(
  t,
  { maxmemory: MEMORY_BYTES },
  clock.options,
);

/** Declares these tables over raw records that are all on disk. */
async function startCold(tables: string, count: number, value = 'v') {
  await declare('raw: { maxmemory: 1 }');
  await write(keysOf('raw', count), value);
  await until(async () => (await stats('raw')).keys_in_memory === 0);
  await reload(`${tables}, ${WITNESS}`);
}

const guessesOf = async (table: string) => (await stats(table)).prefetched;

/** Entities from this one on have no input, so no guess is ever among them. */
let nextAbsent = 1_000_000;

/** Keeps reads of the derived tables missing until the condition holds. */
function missUntil(tables: string[], condition: () => unknown) {
  const miss = () => read(tables.flatMap((table) => keysOf(table, 10, (nextAbsent += 10))));
  return until(async () => (await miss(), condition()), undefined, 50);
}

/**
 * Returns once every table has had its chances to prefetch, while those named keep missing. All tables get their turn
 * together, so two turns of the table `witness` prove it.
 */
async function offerTurns(...tables: string[]) {
  for (let turn = 0; turn < 2; turn++) {
    const before = await guessesOf('witness');
    await write([`cue:${before}`], 'v');
    await missUntil([...tables, 'witness'], async () => (await guessesOf('witness')) > before);
  }
}

t.test("a burst brings a raw table's records in", async (t) => {
  await startCold('raw: { prefetch: true }', 600);
  await read(keysOf('raw', BURST));
  await until(async () => (await stats('raw')).keys_in_memory === 600);
  const before = await stats('raw');
  await read(keysOf('raw', 600 - BURST, BURST));
  t.has(await stats('raw'), {
    disk_hits: before.disk_hits,
    prefetch_hits: before.prefetch_hits + 600 - BURST,
  });
});

t.test('a burst brings inputs in and computes ahead', async (t) => {
  await startCold(`raw: {}, ahead: { ${DERIVED}, prefetch: true }`, 600);
  await read(keysOf('ahead', BURST));
  await until(async () => (await stats('ahead')).keys_in_memory === 600);
  t.equal((await stats('raw')).keys_in_memory, 600);
  const before = await stats('ahead');
  t.same(await read(keysOf('ahead', 600 - BURST, BURST)), Array(600 - BURST).fill('v!'));
  t.has(await stats('ahead'), { computes: 600, prefetch_hits: before.prefetch_hits + 600 - BURST });
});

t.test('nothing happens without the option, or without a burst', async (t) => {
  await startCold(`raw: {}, lazy: { ${DERIVED} }, calm: { ${DERIVED}, prefetch: true }`, 600);
  await read([...keysOf('lazy', 100), ...keysOf('calm', 3)]);
  await offerTurns();
  t.has(await stats('lazy'), { computes: 100, prefetched: undefined });
  t.has(await stats('calm'), { computes: 3, prefetched: 0 });
  t.equal((await stats('raw')).keys_in_memory, 100);
});

t.test('it fills no more than half of memory', async (t) => {
  await startCold('raw: { prefetch: true }', 500, 'x'.repeat(16_384));
  await read(keysOf('raw', BURST));
  await until(async () => (await stats('raw')).memory_bytes > MEMORY_BYTES * 0.45);
  await offerTurns();
  const { memory_bytes: bytes, prefetched } = await stats('raw');
  t.ok(prefetched * 16_384 <= MEMORY_BYTES / 2, `${prefetched} guesses, and ${bytes} bytes in memory`);
});

t.test('it backs off while its guesses go unused, and goes on when they are read', async (t) => {
  await startCold(`raw: {}, wasted: { ${DERIVED}, prefetch: true }`, 5000);
  for (const [index, pauseMs] of [1000, 4000, 16_000].entries()) {
    const grants = index + 1;
    if (index > 0) await clock.advance(server, 1);
    // Looks at records that are ready use up a small part of a grant.
    await missUntil(['wasted'], async () => (await guessesOf('wasted')) > (grants - 0.25) * GRANT);
    await clock.advance(server, pauseMs - 1);
    await offerTurns('wasted');
    const guesses = await guessesOf('wasted');
    t.ok(guesses <= grants * GRANT, `${guesses} guesses by the end of a pause of ${pauseMs} ms`);
  }

  const [stored] = await run([['KEYS', 'wasted:*']]);
  await read(stored);
  await until(async () => (await stats('wasted')).keys_in_memory >= 5000);
});
