// The last bits of a sum depend on the order in which tiles are merged. These tests compare replies exactly.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import t from 'tap';
import { run, stats } from '../../commands/features/setup.js';
import { range } from '../../storage/policy/setup.js';
import { startBackend } from '../../support/backend.js';
import { Random } from '../../support/client.js';
import { startInProcess } from '../../support/in-process.js';
import { ManualClock } from '../../support/manual-clock.js';
import { seedOf } from '../../support/scale.js';
import { addOf, HOUR, moduleOf } from './setup.js';

const MINUTE = 60_000;
const windowsOver = (over, of, ops) =>
  Object.fromEntries(ops.map((op) => [`${op}_${of}_${over}`, { op, of, over }]));
const WINDOWS = {
  n: { op: 'count', over: '600h' },
  ...windowsOver('600h', 'x', ['sum', 'avg', 'min', 'max', 'first', 'last']),
  ...windowsOver('100h', 'y', ['variance', 'sum', 'count']),
  ...windowsOver('2h', 'x', ['sum']),
  ...windowsOver('100h', 'tag', ['distinct', 'last']),
  p90: { op: 'percentile', of: 'y', p: 0.9, over: '100h' },
};
const { path: tables } = moduleOf(`
  w: ${JSON.stringify({ tile: '1h', retain: '640h', windows: WINDOWS })},
  plain: { tile: '1h', windows: { n: { op: 'count', over: '600h' }, top: { op: 'max', of: 'x', over: '50h' } } }`);

function eventAt(random: Random, ts: number) {
  return {
    ts,
    ...(random.chance(0.9) && { x: random.integer(-1e6, 1e7) / 1000 }),
    ...(random.chance(0.7) && { y: `${random.integer(1, 999)}e-${random.integer(0, 6)}` }),
    ...(random.chance(0.5) && { tag: `é"${random.integer(0, 400)}` }),
  };
}

/** Gives the key an event in each of so many hours before now. */
function fill(client, random: Random, key: string, now: number, hours: number) {
  const adds = range(hours).map((hour) => addOf(key, eventAt(random, now - hour * HOUR)));
  return run(client, adds);
}

await t.test('a history of events, batches and reads gives the replies of release 0.1.0', async (t) => {
  const clock = new ManualClock();
  const { client } = await startInProcess(t, { tables }, { clock });
  const random = new Random(7);
  const keys = ['w:split', 'w:packed', 'w:sparse', 'plain:a'];
  for (const [index, hours] of [620, 200, 5, 200].entries())
    await fill(client, random, keys[index], clock.epochMs(), hours);

  const digest = createHash('sha256');
  for (let step = 0; step < 150; step++) {
    const now = clock.epochMs();
    const commands = range(30).map(() => {
      const key = random.pick(keys);
      const lateness = random.pick([0, 0, 0, 3, 120, 700]) * HOUR;
      if (random.chance(0.35)) return addOf(key, eventAt(random, now - random.integer(-MINUTE, lateness)));
      return random.chance(0.1) ? ['FEATURE.GET', key, 'AT', now - lateness] : ['GET', key];
    });
    if (step % 60 === 50) {
      const end = (Math.floor(now / HOUR) - 300) * HOUR;
      const token = await client.call('FEATURE.BATCH', 'w', 'BEGIN', end);
      for (const hour of range(300))
        commands.push(['FEATURE.STAGE', keys[0], token, end - hour * HOUR - 1, 'x', hour / 7]);
      commands.push(['FEATURE.BATCH', 'w', 'COMMIT', token]);
    }
    digest.update((await run(client, commands)).join());
    clock.block(random.pick([0, 0.5, 1, 7, 20, 200]) * MINUTE);
  }
  t.equal(digest.digest('hex'), '0943bb0dfed61e3e028222300f80f34de29af5c97fa6b3ad2f2460f07ea200e7');
});

for (const isProxy of [false, true]) {
  await t.test(`late events are patched in exactly${isProxy ? ', through a proxy' : ''}`, async (t) => {
    const backend = isProxy ? await startBackend() : null;
    const clock = new ManualClock();
    const settings = { tables, ...(backend && { backends: backend.address }) };
    const { client } = await startInProcess(t, settings, { clock });
    t.teardown(() => backend?.dispose());
    const random = new Random(seedOf(1));
    const now = clock.epochMs();
    const addLate = (count: number) =>
      run(
        client,
        range(count).map(() => addOf('w:{a}', eventAt(random, now - random.integer(2 * HOUR, 620 * HOUR)))),
      );
    const misses = async () => (await stats(client, 'w')).merged_misses;
    /** Checks a read against that of a copy, which has nothing cached. Returns whether it merged the tiles again. */
    const readsAfresh = async (copy: string) => {
      const before = await misses();
      const json = await client.call('GET', 'w:{a}');
      const isMiss = (await misses()) > before;
      assert.equal(await client.call('COPY', 'w:{a}', `w:{a}${copy}`), 1);
      assert.equal(json, await client.call('GET', `w:{a}${copy}`));
      return isMiss;
    };

    await fill(client, random, 'w:{a}', now, 600);
    t.ok(await readsAfresh('cold'));
    await addLate(1);
    t.ok(await readsAfresh('first'), 'the first late event makes the cache keep the sums');
    for (const round of range(20)) {
      await addLate(random.integer(1, 4));
      assert.equal(await readsAfresh(String(round)), false);
    }
    for (let count = 0; count < 20; count++) await addLate(1);
    t.ok(await readsAfresh('many'), 'many late events in a row are not patched');
  });
}
