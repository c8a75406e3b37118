import assert from 'node:assert/strict';
import fc from 'fast-check';
import t from 'tap';
import { SYSTEM } from '../../../src/base/platform/platform.js';
import { Span } from '../../../src/base/bytes/span.js';
import { toByteText } from '../../../src/base/text/byte-text.js';
import { packFields } from '../../../src/storage/index.js';
import { readTables } from '../../../src/tables/module/tables.js';
import { AddQueues } from '../../../src/tables/windows/add-queues.js';
import { Head } from '../../../src/tables/windows/head.js';
import { DamagedTiles, Packer, Unpacker } from '../../../src/tables/windows/packing.js';
import { OPERATIONS } from '../../../src/tables/windows/spec.js';
import { tileName, TileNameParser } from '../../../src/tables/windows/tile-name.js';
import { storedTile, Tile } from '../../../src/tables/windows/tile.js';
import { fieldsOf, JsonWriter } from '../../../src/tables/windows/view.js';
import type { WindowTable } from '../../../src/tables/windows/window-table.js';
import { range } from '../../storage/policy/setup.js';
import { propertyRuns } from '../../support/scale.js';
import { assertClose, bruteForce } from './setup.js';

/** Spreads the values over tiles, and merges those as they are stored. */
function merged(kind, values, tiles = 7) {
  const parts = range(tiles).map(() => new Tile([{ kind }]));
  values.forEach((value, at) => parts[at % tiles].states[0].add(value, at));
  return parts.reduce((whole, part) => whole.merge(part.pack()), new Tile([{ kind }])).states[0];
}

t.test('merged states answer as one would', async (t) => {
  const values = fc.array(
    fc.integer({ min: -1e6, max: 1e6 }).map((n) => n / 16),
    { maxLength: 60 },
  );
  const property = fc.property(values, fc.integer({ min: 0, max: 16 }), (list, sixteenths) => {
    const events = list.map((x, ts) => ({ x, ts }));
    for (const op of OPERATIONS) {
      const state = merged(op === 'distinct' || op === 'percentile' ? op : 'summary', list);
      const window = { op, of: 'x', p: sixteenths / 16, rank: sixteenths / 16 };
      assertClose(state.answer(window), bruteForce(window, events), window, op);
    }
  });
  t.doesNotThrow(() => fc.assert(property, propertyRuns(1, 100)));
});

t.test('values added to a packed state give what a merge gives', async (t) => {
  const values = fc.array(fc.integer({ min: -400, max: 400 }), { maxLength: 600, size: 'max' });
  const columns = ['summary', 'distinct', 'percentile'].map((kind) => ({ kind }));
  const tileOf = (list) => {
    const tile = new Tile(columns);
    tile.events = list.length;
    list.forEach((value, at) => tile.states.forEach((state) => state.add(value, at)));
    return tile;
  };
  const property = fc.property(values, values, fc.constantFrom(0, 1, 20, 600), (old, more, count) => {
    const [stored, added] = [tileOf(old).pack(), more.slice(0, count)];
    const [packed, expected] = [tileOf(added).packMerged(stored).copy(), tileOf(added).merge(stored)];
    assert.equal(packed.length, expected.pack().length);
    assert.deepEqual(new Tile(columns).merge(packed), expected);
  });
  t.doesNotThrow(() => fc.assert(property, propertyRuns(5, 100)));
});

t.test('a number that was kept as text counts in a sum', async (t) => {
  const state = merged('summary', ['1.50', 2, '007', 'none', '1e200'], 3);
  t.same([state.answer({ op: 'sum' }), state.answer({ op: 'first' })], [10.5, '1.50']);
});

t.test('events that queue across a reload are folded by their own table', async (t) => {
  const queues = new AddQueues();
  const [before, after] = [{ name: 'before' }, { name: 'after' }];
  const folds: string[] = [];
  const event = { timeMs: 0, values: [], staged: null };
  await Promise.all(
    [before, before, after, after].map((table) =>
      queues.add(table as WindowTable, 'key', event, async ({ length }) =>
        folds.push(`${table.name} ${length}`),
      ),
    ),
  );
  t.same(folds, ['before 1', 'before 1', 'after 2']);
});

t.test('a small variance of large numbers survives', async (t) => {
  const variance = merged(
    'summary',
    range(700).map((n) => 1e9 + (n % 2)),
  ).answer({ op: 'variance' });
  t.ok(Math.abs(variance - 0.25) < 1e-6, String(variance));
});

t.test('a distinct count is exact to 256, and within 5% beyond', async (t) => {
  for (const count of [256, 257, 3000, 12_000, 100_000]) {
    const estimate = merged(
      'distinct',
      range(count * 2).map((n) => `user${n % count}`),
    ).answer();
    t.ok(Math.abs(estimate - count) <= (count > 256 ? count * 0.05 : 0), `${estimate} for ${count}`);
  }
});

t.test('the layouts are pinned, and damage is noticed', async (t) => {
  const columns = ['summary', 'distinct', 'percentile'].map((kind, id) => ({ kind, id }));
  const tile = new Tile(columns);
  tile.events = 2;
  for (const state of tile.states) ['a', 2].forEach((value, at) => state.add(value, at));
  const head = Head.create({ tileMs: 1000, columns }, 0.5);
  head.series.push({ generation: 0, retainMs: 5000, newestMs: 1, first: 0, retainedFrom: -5, sweptTo: 0 });
  head.noteWrite(3);
  t.equal(
    tile.pack().subarray().toString('hex'),
    '02020000000000000000010161000000000000f03f00000000000000004001000000000000004000000000000000400000000000000040000000000000000002207f56961a37123d01af2801',
  );
  t.equal(
    head.pack().subarray().toString('hex'),
    '01000000000000e03f01e807000300000000000101000000020200000001008827000000000000f03f000000000000000000000000000014c0000000000000000001010000000000000840',
  );
  t.same(new Head().unpack(head.pack()), head);
  const closed = head.pack().subarray().toString('hex');
  head.openTile = storedTile(3, Span.of('tile'));
  const [given, terms] = [{ checksum: 7, generation: 2, horizon: -5 }, '000000000000004000000000000014c0'];
  const open = head.pack(given).copy();
  t.equal(
    open.subarray().toString('hex'),
    `0207000000${terms}00000000000008400400000000000000f03f${'00'.repeat(8)}74696c65${closed.slice(2)}`,
  );
  t.ok(new Head().unpack(open).pack(given).equals(open));
  assert.throws(() => new Tile(columns).merge(Span.of(tile.pack().subarray().subarray(0, -1))), DamagedTiles);
  assert.throws(() => new Head().unpack(Span.of(head.pack().subarray().subarray(0, -1))), DamagedTiles);
});

t.test('a head never overlooks a write', async (t) => {
  const property = fc.property(fc.array(fc.nat(30), { maxLength: 40, size: 'max' }), (tiles) => {
    const head = new Head();
    for (const tile of tiles) head.noteWrite(tile);
    const exact = (since) => Math.min(...tiles.slice(since));
    const isSafe = range(tiles.length + 1).every((since) => head.unchangedBefore(since) <= exact(since));
    return isSafe && head.unchangedBefore(Math.max(tiles.length - 1, 0)) === exact(-1);
  });
  t.doesNotThrow(() => fc.assert(property, propertyRuns(2, 200)));
});

t.test('the JSON and the fields show the same windows', async (t) => {
  const text = fc.string({ unit: fc.constantFrom(...'n"\\,:{}\n\u00e9\u{1f600}1') });
  const windows = fc.array(
    fc.tuple(text, fc.oneof(fc.constant(null), fc.double({ noNaN: true, min: -1e100, max: 1e100 }), text)),
    { minLength: 1 },
  );
  const property = fc.property(windows, (pairs) => {
    const writer = new JsonWriter(pairs.map(([name]) => ({ name })));
    const json = writer.write(
      pairs.map(([, value]) => (typeof value === 'string' ? toByteText(value) : value)),
    );
    const members = pairs.map((pair) => pair.map((each) => JSON.stringify(each)).join(':'));
    assert.equal(json.subarray().toString(), `{${members.join()}}`);
    const fields = pairs
      .filter(([, value]) => value !== null)
      .map((pair) => pair.map((each) => Span.of(String(each))));
    assert.deepEqual(fieldsOf(json).subarray(), packFields(fields).subarray());
  });
  t.doesNotThrow(() => fc.assert(property, propertyRuns(3, 100)));
});

t.test('tile names and counts of every size come back as they were', async (t) => {
  const property = fc.property(fc.maxSafeNat(), fc.maxSafeInteger(), (generation, tile) => {
    const name = new TileNameParser();
    assert.equal(tileName(generation, tile).latin1(), `${generation}/${tile}`);
    assert.ok(name.parse(tileName(generation, tile)));
    assert.deepEqual([name.generation, name.tile], [generation, tile]);
    for (let count = generation; count >= 1; count = Math.floor(count / 11))
      assert.equal(new Unpacker().open(new Packer().count(count).finish()).count(), count);
  });
  t.doesNotThrow(() => fc.assert(property, propertyRuns(4, 100)));
  t.notOk(['head', '1', '1/2x'].some((name) => new TileNameParser().parse(Span.of(name))));
});

t.test('a bad definition is named', async (t) => {
  const n = { op: 'count', over: '2h' };
  for (const [table, reason] of [
    [{ windows: { n } }, /needs 'tile'/],
    [{ tile: '1h' }, /'tile' needs 'windows'/],
    [{ tile: '1h', windows: {} }, /from 1 to 1024/],
    [{ tile: '1h', windows: { n }, retain: '1h' }, /shorter than the longest/],
    [{ tile: '1h', windows: { n }, compute: () => 1 }, /'compute' cannot go with/],
    [{ tile: '1h', windows: { n }, type: 'hash' }, /type is 'json'/],
    [{ tile: '1h', windows: { n: { ...n, over: '90m' } } }, /window 'n'.*whole number of tiles/],
    [{ tile: 1, windows: { n } }, /at most 1000000/],
    [{ tile: '1h', windows: { n: { ...n, op: 'median' } } }, /'op'.*one of/],
    [{ tile: '1h', windows: { n: { ...n, op: 'sum' } } }, /'of'/],
    [{ tile: '1h', windows: { n: { ...n, op: 'percentile', of: 'x', p: 95 } } }, /from 0 to 1/],
    [{ tile: '1h', windows: { n: { ...n, ovr: 1 } } }, /unknown option 'ovr'/],
  ])
    t.throws(() => readTables({ table }, SYSTEM), reason);
});
