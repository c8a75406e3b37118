// An entity with many tiles is a split hash, which keeps the `head` field in its own record. Commands must not notice.
import assert from 'node:assert/strict';
import t from 'tap';
import { Span } from '../../../src/base/bytes/span.js';
import { headOffsetOf, inlineEntryOf } from '../../../src/storage/hashes/inline-layout.js';
import { checkFolder } from '../../../src/tools/check/index.js';
import { run } from '../../commands/features/setup.js';
import { range } from '../../storage/policy/setup.js';
import { until } from '../../support/client.js';
import { startWarmfront, temporaryFolder } from '../../support/servers.js';
import { addOf, HOUR, moduleOf, windowsOf } from './setup.js';

const TILES = 600;
const { path: tables } = moduleOf(`w: { tile: '1h', windows: { n: { op: 'count', over: '700h' } } }`);
const dir = temporaryFolder();
const server = await startWarmfront({ tables, dir });
t.teardown(() => server.dispose());
const client = await server.connect();
const raw = await server.connect();
await raw.call('CLIENT', 'TILES', 'ON');

const tileFields = range(TILES - 1).map((hour) => `0/${hour}`);
const fields = [...tileFields, 'head'].sort();
const add = (key, hours) =>
  run(
    client,
    hours.map((hour) => addOf(key, { ts: hour * HOUR })),
  );
const fill = (key) => add(key, range(TILES));
const countOf = async (key, reader = client) => (await windowsOf(reader, key, 'AT', TILES * HOUR)).n;

async function scan(key, betweenSteps = async () => undefined) {
  const found = [];
  let cursor = '0';
  do {
    const [next, pairs] = await raw.call('HSCAN', key, cursor);
    found.push(...pairs.filter((_, index) => index % 2 === 0));
    cursor = next;
    await betweenSteps();
  } while (cursor !== '0');
  return found.sort();
}

await t.test('the layout is pinned', async (t) => {
  const [schedule, section] = ['ffffffffffff00000000', 'feffffffffff0400000001016676'];
  for (const before of ['', schedule]) {
    const value = Span.of(Buffer.from(`${before}${section}010203040506`, 'hex'));
    t.equal(inlineEntryOf(value, new Span()).latin1(), '\x01\x01fv');
    t.equal(headOffsetOf(value), value.length - 6);
  }
});

await t.test('every listing has the field once', async (t) => {
  await fill('w:listed');
  t.equal(await raw.call('HLEN', 'w:listed'), TILES);
  t.same((await raw.call('HKEYS', 'w:listed')).sort(), fields);
  t.same(await scan('w:listed'), fields);
  t.ok((await raw.call('HRANDFIELD', 'w:listed', -20 * TILES)).includes('head'));
  t.equal(new Set(await raw.call('HRANDFIELD', 'w:listed', TILES - 1)).size, TILES - 1);
  await client.call('COPY', 'w:listed', 'w:copy');
  await add('w:copy', [TILES - 1]);
  t.same([await countOf('w:listed'), await countOf('w:copy')], [TILES, TILES + 1]);
});

await t.test('the key lasts as long as any of its fields', async (t) => {
  await Promise.all(['w:a', 'w:b', 'w:c'].map(fill));
  t.equal(await raw.call('HDEL', 'w:a', ...tileFields), TILES - 1);
  t.same(await raw.call('HKEYS', 'w:a'), ['head']);
  const meta = await raw.call('FEATURE.META', 'w:a');
  t.ok(meta[meta.indexOf('bytes') + 1] > (await raw.call('HSTRLEN', 'w:a', 'head')));
  t.same([await raw.call('HDEL', 'w:a', 'head', 'head'), await raw.call('EXISTS', 'w:a')], [1, 0]);

  t.same([await raw.call('HSET', 'w:b', 'head', 'x'), await raw.call('HGET', 'w:b', 'head')], [0, 'x']);
  t.same([await raw.call('HDEL', 'w:b', 'head'), await raw.call('HLEN', 'w:b')], [1, TILES - 1]);

  await raw.call('HPEXPIRE', 'w:c', 1, 'FIELDS', tileFields.length, ...tileFields);
  await until(async () => (await raw.call('HLEN', 'w:c')) === 1);
  t.equal(await countOf('w:c'), 1);
});

await t.test('a lifetime moves the field to a part, and an event moves it back', async (t) => {
  await fill('w:moved');
  const ttl = async () => (await raw.call('HTTL', 'w:moved', 'FIELDS', 1, 'head'))[0];
  const found = await scan('w:moved', async () => {
    if ((await ttl()) > 0) await add('w:moved', [TILES - 1]);
    else assert.deepEqual(await raw.call('HEXPIRE', 'w:moved', 1000, 'FIELDS', 1, 'head'), [1]);
  });
  t.same(found, fields);
  await add('w:moved', [TILES - 1]);
  t.same([await ttl(), await raw.call('HLEN', 'w:moved')], [-1, TILES]);
});

await t.test('an event breaks a WATCH, survives a kill, and leaves a sound folder', async (t) => {
  await fill('w:kept');
  await raw.call('SAVE');
  await raw.call('WATCH', 'w:kept');
  await add('w:kept', [TILES - 1, TILES - 1, 5, TILES - 1]);
  t.equal((await raw.pipeline([['MULTI'], ['EXEC']])).at(-1), null);
  await server.kill();
  t.equal((await checkFolder(dir)).faultCount, 0);
  await server.restart();
  t.equal(await countOf('w:kept', await server.connect()), TILES + 4);
});
