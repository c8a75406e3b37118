import t from 'tap';
import { Span } from '../../../src/base/bytes/span.js';
import { HotSetFile, HotSetWriter } from '../../../src/server/warm-start/hot-set-file.js';
import { scatteredSlices } from '../../../src/server/warm-start/slices.js';

const namesOf = (file) => [...file.entries()].map(({ key }) => key.latin1());

await t.test('the layout', async (t) => {
  const writer = new HotSetWriter();
  writer.add(0, Span.of('p'), 4, 300, 't');
  writer.add(3, Span.of('ab'), 11, 40, null);
  const bytes = Buffer.concat(writer.finish().pieces);
  t.match(
    bytes.toString('hex'),
    /^5746483102000000(?:0b000000.{8})0b28000000020000006162(?:0b000000.{8})842c010000010001007074$/,
  );
  t.match(
    [...new HotSetFile(bytes).entries()],
    [
      { policyState: 11, bytes: 40, partTable: null },
      { policyState: 4, bytes: 300, partTable: 't' },
    ],
  );
  for (let at = 8; at < bytes.length; at++) {
    const damaged = new HotSetFile(Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1));
    t.strictSame([damaged.isDamaged, namesOf(damaged)], [true, at < 27 ? [] : ['ab']], `a flip at ${at}`);
  }
  t.ok(new HotSetFile(bytes.subarray(0, -1)).isDamaged);
  t.throws(() => new HotSetFile(Buffer.from('WFH')), /does not start as a hot set does/);
});

await t.test('past its limit, the coldest are left out', async (t) => {
  const writer = new HotSetWriter(200_000);
  for (let index = 0; index < 3000; index++)
    writer.add(index % 3, Span.of(`${index % 3}`.padEnd(120)), 4, 1, null);
  const { pieces, entries } = writer.finish();
  const bytes = Buffer.concat(pieces);
  const heats = namesOf(new HotSetFile(bytes)).map(Number);
  t.ok(bytes.length <= 200_000);
  t.equal(heats.length, entries);
  t.match(heats.join(''), /^2{1000}1+$/);
});

await t.test('the slices of the hashes meet, with none twice', async (t) => {
  for (const records of [0, 100, 70_000]) {
    const slices = [...scatteredSlices(records, { from: 0, to: 3 * 2 ** 30 })].sort(
      (a, b) => a.from - b.from,
    );
    t.strictSame([...slices.map(({ from }) => from), 3 * 2 ** 30], [0, ...slices.map(({ to }) => to)]);
  }
});
