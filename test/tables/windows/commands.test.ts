import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { fieldsOf, keysOf, run, stats } from '../../commands/features/setup.js';
import { until } from '../../support/client.js';
import { startWarmfront } from '../../support/servers.js';
import { StoppedClock } from '../../support/stopped-clock.js';
import { bothWays } from '../both-ways.js';
import { errorOf, range } from '../origin/probes.js';
import { addOf, HOUR, moduleOf, windowsOf } from './setup.js';

const N = "n: { op: 'count', over: '30d' }";
const MEAN = "mean: { op: 'avg', of: 'x', over: '30d' }";
const tablesWith = (plane) => `
  plane: { ${plane} },
  quick: { tile: 100, windows: { n: { op: 'count', over: 300 } } },
  brief: { tile: '1h', ttl: '1h', cache: false, windows: { ${N} } },
  capped: { tile: '1h', cache: '4kb', windows: { ${N} } },
  busy: { type: 'number', from: ['plane'], compute: ([plane]) => plane.n * 10 },
  quicker: { type: 'number', from: ['quick'], compute: ([quick]) => quick.n },`;
const USUAL = tablesWith(`tile: '1h', windows: { ${N}, ${MEAN} }`);
const hoursAgo = (hours) => Date.now() - hours * HOUR;

await bothWays(t, check);

async function check(t, settings) {
  const isProxy = 'backends' in settings;
  const module = moduleOf(USUAL);
  const server = await startWarmfront({ tables: module.path, ...settings });
  t.teardown(() => server.dispose());
  const client = await server.connect();
  const add = (key, ...events) =>
    run(
      client,
      events.map((event) => addOf(key, event)),
    );
  const reload = (text) => (module.write(text), client.call('FEATURE.RELOAD'));

  await t.test('every read shows the windows, and the key is one key', async (t) => {
    t.same(await windowsOf(client, 'plane:a'), { n: 0, mean: null });
    t.same(await client.call('HGETALL', 'plane:a'), ['n', '0']);
    await add(
      'plane:a',
      { ts: hoursAgo(5), x: 1 },
      { ts: hoursAgo(0), x: '2.0', other: 'z' },
      { ts: hoursAgo(1), x: '' },
    );
    const json = '{"n":3,"mean":1.5}';
    const lines = ['GET', 'MGET', 'FEATURE.MGET', 'HGETALL', 'STRLEN', 'EXISTS'].map((name) => [
      name,
      'plane:a',
    ]);
    t.same(await client.pipeline(lines), [json, [json], [json], ['n', '3', 'mean', '1.5'], json.length, 1]);
    t.same(await client.call('HMGET', 'plane:a', 'mean', 'head'), ['1.5', null]);
    t.same(await client.call('KEYS', '*'), ['plane:a']);
    t.notOk((await client.call('FEATURE.TABLES')).some((name) => name.includes('merged')));
    t.same(
      await client.pipeline([
        addOf('plane:a', { ts: hoursAgo(0) }),
        ['DEL', 'plane:a'],
        addOf('plane:a', { ts: hoursAgo(0) }),
        ['HGET', 'plane:a', 'n'],
      ]),
      ['OK', 1, 'OK', '1'],
    );
    t.same(fieldsOf(await client.call('FEATURE.DESCRIBE', 'plane')), {
      kind: 'window',
      prefix: 'plane:',
      'tile-ms': HOUR,
      fields: ['x'],
      'numeric-fields': ['x'],
    });
  });

  await t.test('bad input names its cause, and changes nothing', async (t) => {
    await client.call('CLIENT', 'TILES', 'ON');
    await run(client, [
      ['SET', 'plane:text', 'v'],
      ['HSET', 'plane:hash', 'f', 'v'],
    ]);
    await client.call('CLIENT', 'TILES', 'OFF');
    for (const [line, reason] of [
      ['FEATURE.ADD plane:bad 1 x NaN', /plane:bad.*'x' is not a number/],
      ['FEATURE.ADD plane:bad 1 x 1e200', /is larger than/],
      [`FEATURE.ADD plane:bad 1 x ${'1'.repeat(2000)}`, /longer than 1024/],
      ['FEATURE.ADD plane:bad 1 x', /wrong number/],
      ['FEATURE.ADD plane:bad soon', /not an integer/],
      ['FEATURE.ADD plane:bad 1700000000000000', /milliseconds since 1970/],
      ['FEATURE.ADD other:bad 1', /'other'.*has no windows/],
      ['FEATURE.ADD plane:text 1', /something other than tiles/],
      ['FEATURE.ADD plane:hash 1', /something other than tiles|lacks the guard/],
      ['GET plane:text', /something other than tiles/],
      ['SET plane:bad v', /written with FEATURE.ADD/],
      ['HSET plane:bad n 1', /written with FEATURE.ADD/],
      ['FEATURE.GET other:bad AT 1', /AT is for/],
      ['FEATURE.GET plane:bad AT 1 LEASE 1', /syntax/],
      ['FEATURE.BATCH plane BEGIN 3600001', /boundary, such as 1970-01-01T01:00/],
      ['FEATURE.BATCH busy BEGIN 0', /no window table/],
      ['FEATURE.BATCH plane COMMIT 1:0:0', /void/],
      ['FEATURE.STAGE plane:bad 1:0:0 0', /not before the batch's end/],
      ['FEATURE.STAGE plane:bad what 0', /no token/],
    ])
      t.match(errorOf(await client.call(...line.split(' '))), reason, line.slice(0, 50));
    t.same(
      await client.pipeline([
        ['EXISTS', 'plane:bad'],
        ['DEL', 'plane:text', 'plane:hash'],
      ]),
      [0, 2],
    );
  });

  await t.test('a read merges only the edge and the tail, until a late event', async (t) => {
    await add('plane:busy', ...range(700).map((hour) => ({ ts: hoursAgo(hour + 3), x: 1 })));
    const tilesRead = async () => {
      const before = await stats(client, 'plane');
      const { n } = await windowsOf(client, 'plane:busy');
      return [n, (await stats(client, 'plane')).tiles_read - before.tiles_read];
    };
    t.same(await tilesRead(), [700, 700]);
    await add('plane:busy', { ts: hoursAgo(0) });
    t.same(await tilesRead(), [701, 1]);
    await add('plane:busy', { ts: hoursAgo(100) });
    t.same(await tilesRead(), [702, 701]);
    t.ok((await stats(client, 'plane')).merged_bytes > 0);
  });

  await t.test('the cache can be limited or turned off, and ttl runs from the last event', async (t) => {
    for (const key of [...keysOf('capped', 100), 'brief:a']) {
      await add(key, { ts: hoursAgo(50) });
      for (let read = 0; read < 2; read++) await windowsOf(client, key);
    }
    await until(async () => (await stats(client, 'capped')).merged_bytes <= 4096);
    t.ok((await stats(client, 'capped')).merged_hits > 0);
    t.has(await stats(client, 'brief'), { merged_bytes: 0, merged_hits: 0, tiles_read: 2 });
    await client.call('EXPIRE', 'brief:a', 10);
    await add('brief:a', { ts: hoursAgo(0) });
    t.ok((await client.call('TTL', 'brief:a')) > 3000);
    await client.call('PEXPIRE', 'brief:a', 1);
    await sleep(3);
    t.same(
      await client.pipeline([
        ['GET', 'brief:a'],
        ['EXISTS', 'brief:a'],
      ]),
      ['{"n":0}', 0],
    );
  });

  await t.test('an event from the future counts, and drops no history', async (t) => {
    await add('plane:ahead', { ts: hoursAgo(10) }, { ts: hoursAgo(-100_000) });
    t.has(await windowsOf(client, 'plane:ahead'), { n: 2 });
  });

  await t.test('a copy that is put back is not read with the merged tiles of its successor', async (t) => {
    await add('plane:undone', { ts: hoursAgo(50) });
    await client.call('COPY', 'plane:undone', 'backup');
    await add('plane:undone', { ts: hoursAgo(60) });
    t.has(await windowsOf(client, 'plane:undone'), { n: 2 });
    await client.call('RENAME', 'backup', 'plane:undone');
    t.has(await windowsOf(client, 'plane:undone'), { n: 1 });
  });

  await t.test('a derived table follows events and batches', async (t) => {
    await add('plane:d', { ts: hoursAgo(30) });
    t.same(
      await client.pipeline([['GET', 'busy:d'], addOf('plane:d', { ts: hoursAgo(0) }), ['GET', 'busy:d']]),
      ['10', 'OK', '20'],
    );
    const end = Math.floor(hoursAgo(5) / HOUR) * HOUR;
    const [stale, token] = await run(
      client,
      range(2).map(() => ['FEATURE.BATCH', 'plane', 'BEGIN', end]),
    );
    await run(
      client,
      range(4).map((n) => ['FEATURE.STAGE', 'plane:d', token, end - 1 - n]),
    );
    t.match(errorOf(await client.call('FEATURE.STAGE', 'plane:d', stale, 0)), /void/);
    t.match(errorOf(await client.call('FEATURE.BATCH', 'plane', 'COMMIT', stale)), /void/);
    t.equal(await client.call('GET', 'busy:d'), '20');
    await client.call('FEATURE.BATCH', 'plane', 'COMMIT', token);
    t.equal(await client.call('GET', 'busy:d'), '50');
  });

  await t.test('a derived table follows time', async (t) => {
    const clock = new StoppedClock();
    const timed = await startWarmfront({ tables: moduleOf(USUAL).path, ...settings }, clock.options);
    t.teardown(() => timed.dispose());
    const client = await timed.connect();
    const [seconds] = await client.call('TIME');
    // The event is at most a second ahead, and leaves its window 400 ms after that at the latest.
    await run(client, [addOf('quick:a', { ts: Number(seconds) * 1000 + 1000 })]);
    t.equal(await client.call('GET', 'quicker:a'), '1');
    await clock.advance(timed, 1400);
    await until(async () => (await client.call('GET', 'quicker:a')) === '0');
  });

  await t.test('transactions', async (t) => {
    const lines = [['MULTI'], addOf('plane:busy', { ts: hoursAgo(0) }), ['GET', 'busy:busy'], ['EXEC']];
    const [added, read] = (await client.pipeline(lines)).at(-1);
    if (isProxy) t.match(errorOf(added), /in a transaction through a proxy/);
    else t.same([added, read], ['OK', await client.call('GET', 'busy:busy')]);
  });

  await t.test('a table changes as far as its tiles allow', async (t) => {
    const count = ['HGET', 'plane:a', 'n'];
    t.same(await client.pipeline([count, ['FLUSHALL'], count]), ['1', 'OK', '0']);
    await add('plane:new', { ts: hoursAgo(1), x: 3 }, { ts: hoursAgo(2), x: 5 });
    await add('plane:old', { ts: hoursAgo(1000), x: 3 }, { ts: hoursAgo(2), x: 5 });
    const more = `${N}, top: { op: 'max', of: 'x', over: '1d' }, long: { op: 'count', over: '60d' }`;
    t.equal(await reload(tablesWith(`tile: '1h', windows: { ${more} }`)), 'OK');
    t.same(await windowsOf(client, 'plane:new'), { n: 2, top: 5, long: 2 });
    t.same(
      await windowsOf(client, 'plane:old'),
      { n: 1, top: 5, long: null },
      'what was dropped is not taken as none',
    );
    const oddHour = (Math.floor(hoursAgo(10) / HOUR) | 1) * HOUR;
    const token = await client.call('FEATURE.BATCH', 'plane', 'BEGIN', oddHour);
    await run(client, [
      ['FEATURE.STAGE', 'plane:old', token, hoursAgo(1000)],
      ['FEATURE.BATCH', 'plane', 'COMMIT', token],
    ]);
    t.has(await windowsOf(client, 'plane:old'), { n: 1, long: 2 }, 'a batch fills it');

    for (const [plane, reason] of [
      [`tile: '2h', windows: { ${N} }`, /are of 3600000 ms.*another table/],
      [`tile: '1h', windows: { y: { op: 'sum', of: 'y', over: '1h' } }`, /lack the field 'y'/],
      [`tile: '1h', windows: { d: { op: 'distinct', of: 'x', over: '1h' } }`, /lack a distinct sketch/],
    ])
      t.match(errorOf(await reload(tablesWith(plane))), reason);
    await t.rejects(server.restart(), /lack a distinct sketch/);

    // The same keys under another name get past the check at load.
    module.write(`other: { prefix: 'plane:', tile: '2h', windows: { ${N} } }`);
    await server.restart();
    const again = await server.connect();
    t.match(errorOf(await again.call('GET', 'plane:new')), /its tiles are of 3600000 ms/);
    await again.call('DEL', 'plane:new', 'plane:old');
    module.write(tablesWith(`tile: '2h', windows: { ${N} }`));
    t.equal(await again.call('FEATURE.RELOAD'), 'OK');
    t.match(errorOf(await again.call('GET', 'plane:new')), /ends inside a tile.*__warmfront__batch\/plane/);
  });
}
