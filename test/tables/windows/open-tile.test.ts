// A server keeps an entity's newest tile in the head. A proxy, like release 0.1.0, gives every tile a field.
import assert from 'node:assert/strict';
import t from 'tap';
import { run } from '../../commands/features/setup.js';
import { range } from '../../storage/policy/setup.js';
import { Random } from '../../support/client.js';
import { startInProcess } from '../../support/in-process.js';
import { ManualClock } from '../../support/manual-clock.js';
import { seedOf } from '../../support/scale.js';
import { addOf, HOUR, moduleOf, windowsOf } from './setup.js';

const { path: tables } = moduleOf(
  `w: { tile: '1h', windows: { n: { op: 'count', over: '9h' }, tag: { op: 'count', of: 'tag', over: '9h' } } }`,
);

await t.test('a server and a proxy take turns to write an entity', async (t) => {
  const { client: server, connect, address } = await startInProcess(t, { tables });
  const { client: proxy } = await startInProcess(t, { tables, backends: address, 'backend-timeout': 30_000 });
  const raw = await connect();
  await raw.call('CLIENT', 'TILES', 'ON');

  let events = 0;
  for (const [what, writer, hour, tag, tileFields] of [
    ['a proxy writes a field', proxy, 1, 'a', ['0/1']],
    ['a tile that has a field keeps it', server, 1, 'a', ['0/1']],
    ['a new tile is open', server, 3, 'a', ['0/1']],
    ['and takes more events', server, 3, 'a', ['0/1']],
    ['an older tile gets a field', server, 2, 'a', ['0/1', '0/2']],
    ['a newer tile closes it', server, 4, 'a', ['0/1', '0/2', '0/3']],
    ['so does its size', server, 4, 'z'.repeat(600), ['0/1', '0/2', '0/3', '0/4']],
    ['the next tile is open again', server, 5, 'a', ['0/1', '0/2', '0/3', '0/4']],
    ['and a proxy closes it', proxy, 5, 'a', ['0/1', '0/2', '0/3', '0/4', '0/5']],
  ]) {
    await run(writer, [addOf('w:a', { ts: hour * HOUR, tag })]);
    const expected = { n: ++events, tag: events };
    const reads = await Promise.all([server, proxy].map((each) => windowsOf(each, 'w:a', 'AT', 9 * HOUR)));
    const fields = (await raw.call('HKEYS', 'w:a')).sort();
    t.same(
      [reads, fields],
      [
        [expected, expected],
        [...tileFields, 'head'],
      ],
      what,
    );
  }
});

await t.test('events added in place and steady reads agree with full folds and full reads', async (t) => {
  const MINUTE = 60_000;
  const windows = {
    n: { op: 'count', over: '40m' },
    brief: { op: 'sum', of: 'x', over: '1m' },
    sum: { op: 'sum', of: 'x', over: '9m' },
    last: { op: 'last', of: 'x', over: '40m' },
  };
  // The horizon of this `retain` moves in the middle of a tile.
  const table = { tile: '1m', retain: 40.5 * MINUTE, windows };
  const tags = { op: 'distinct', of: 'tag', over: '9m' };
  const definition = (more) => `
    quick: ${JSON.stringify({ ...table, windows: { ...windows, ...more } })},
    full: ${JSON.stringify({ ...table, windows: { ...windows, ...more }, cache: false })}`;
  const { path: tables, write } = moduleOf(definition({ tags }));
  const clock = new ManualClock();
  const { client, address } = await startInProcess(t, { tables }, { clock });
  const settings = { tables, backends: address, 'backend-timeout': 30_000 };
  const { client: proxy } = await startInProcess(t, settings, { clock });
  const random = new Random(seedOf(3));

  for (const step of range(400)) {
    if (step === 350) {
      write(definition({}));
      for (const each of [client, proxy]) await run(each, [['FEATURE.RELOAD']]);
    }
    const lateness = random.pick([0, 0, 0, 0, 0, 0, 0, -2, 1, 5, 45]) * MINUTE;
    const event = { ts: clock.epochMs() - lateness, x: random.integer(0, 99), tag: random.integer(0, 9) };
    await Promise.all([run(client, [addOf('quick:a', event)]), run(proxy, [addOf('full:a', event)])]);
    const at = random.chance(0.1) ? ['AT', clock.epochMs() - 3 * MINUTE] : [];
    if (random.chance(0.8))
      assert.deepEqual(await windowsOf(client, 'quick:a', ...at), await windowsOf(client, 'full:a', ...at));
    clock.block(random.pick([0, 0, 1, 5, 20, 70]) * 1000);
  }
  t.pass();
});
