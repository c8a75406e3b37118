import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { SYSTEM } from '../../../src/base/platform/platform.js';
import { decodeBlocks, encodeBlocks, MAX_PAYLOAD_BYTES } from '../../../src/storage/backup/blocks.js';
import { encodeAbout, encodeEntries, encodeFileStart } from '../../../src/storage/backup/items.js';
import { restore } from '../../../src/storage/backup/restore.js';
import { DataFolder } from '../../../src/storage/data-folder.js';
import { Random } from '../../support/client.js';
import { seedOf } from '../../support/scale.js';
import { chunksOf, newPath, times } from './setup.js';

const SEED = seedOf(1);
const ABOUT = encodeAbout({ release: '0.1.0', takenAt: 1000 });
const FORMAT = '{"format":1,"seed":"0001020304050607"}';

const file = (path: string, text: string) => [encodeFileStart(path, text.length), Buffer.from(text)];
const entry = (key: string, value: Buffer) => [...encodeEntries([{ key: Buffer.from(key), value }])];
const backupOf = (...items: Buffer[]) => buffer(encodeBlocks(chunksOf(...items)));
const decode = (...chunks: Buffer[]) => buffer(decodeBlocks(chunksOf(...chunks)));
const START = [ABOUT, ...file('warmfront.json', FORMAT)];

const small = await backupOf(...START, ...entry('key', Buffer.from('value')));
const value = new Random(SEED).bytes(MAX_PAYLOAD_BYTES * 3);
const large = await backupOf(...START, ...entry('key', value));

await t.test('version 1, byte for byte', async (t) => {
  const hex = (text) => Buffer.from(text).toString('hex');
  const about = '{"release":"0.1.0","takenAt":1000}';
  const expected = [
    `89 ${hex('WARMFRONT')} 0d0a 01000000`,
    '7c000000',
    `01 000000 220000000000 ${hex(about)}`,
    `02 0e0000 260000000000 ${hex('warmfront.json')} ${hex(FORMAT)}`,
    `03 030000 050000000000 ${hex('key')} ${hex('value')}`,
    '3ec6fa69',
    '00000000 b76aaf7e',
  ];
  t.equal(small.toString('hex'), expected.join('').replaceAll(' ', ''));
});

await t.test('a restore takes its input in chunks of any size', async (t) => {
  const dir = newPath();
  mkdirSync(join(dir, 'lost+found'), { recursive: true });
  const chunks = [...times(100, (at) => large.subarray(at, at + 1)), large.subarray(100)];
  t.same(await restore(chunksOf(...chunks), dir, SYSTEM), { release: '0.1.0', takenAt: 1000 });
  t.same(readdirSync(dir), ['journal', 'lost+found', 'rocksdb', 'warmfront.json']);
  const { rocks } = await DataFolder.open(dir, undefined, SYSTEM);
  t.ok(value.equals((await rocks.read([Buffer.from('key')]))[0]));
  await rocks.close();
});

await t.test('a change of any byte, a cut anywhere and an addition are refused', async (t) => {
  const changed = times(small.length, (at) =>
    Buffer.from(small).fill(small[at] ^ (1 << (at % 8)), at, at + 1),
  );
  const cut = times(small.length, (length) => small.subarray(0, length));
  const longer = [Buffer.of(0), small.subarray(-8), small].map((more) => Buffer.concat([small, more]));
  const outcomes = await Promise.allSettled([...changed, ...cut, ...longer].map((bytes) => decode(bytes)));
  t.same(
    outcomes.filter(({ reason }) => !/backup/.test(reason?.message)),
    [],
  );
  await t.resolves(decode(small));
});

await t.test(`seeded damage is refused, and leaves nothing, seed ${SEED}`, async (t) => {
  const random = new Random(SEED);
  const blockAt = (block) => 16 + block * (MAX_PAYLOAD_BYTES + 8);
  const blocks = (...order) => [
    large.subarray(0, 16),
    ...order.map((block) => large.subarray(blockAt(block), blockAt(block + 1))),
    large.subarray(blockAt(3)),
  ];
  const somewhere = (damage) =>
    times(3, () => damage(random.integer(0, large.length - 100), random.integer(4, 100)));
  const cases = [
    ...somewhere((at, bytes) => [large.subarray(0, at), random.bytes(bytes), large.subarray(at + bytes)]),
    ...somewhere((at, bytes) => [large.subarray(0, at), random.bytes(bytes), large.subarray(at)]),
    ...somewhere((at, bytes) => [large.subarray(0, at), large.subarray(at + bytes)]),
    ...somewhere((at) => [large.subarray(0, at)]),
    blocks(0, 2, 1),
    blocks(0, 1, 1),
    blocks(0, 2),
    [large, Buffer.of(0)],
  ];
  t.ok(large.equals(Buffer.concat(blocks(0, 1, 2))));
  for (const chunks of cases) {
    const dir = newPath();
    await t.rejects(restore(chunksOf(...chunks), dir, SYSTEM), /^The backup is (damaged|cut short)/);
    t.notOk(existsSync(dir));
  }
});

await t.test('a file with sound checksums is held to its limits', async (t) => {
  const item = (type, nameBytes, contentBytes) => {
    const header = Buffer.alloc(10, type);
    header.writeUIntLE(contentBytes, header.writeUIntLE(nameBytes, 1, 3), 6);
    return header;
  };
  const cases: [Buffer[], RegExp][] = [
    [[], /has no warmfront.json/],
    [START.slice(1), /description is out of place/],
    [[item(1, 0, 2 ** 40)], /description has \d+ bytes/],
    [[item(1, 0, 4), Buffer.from('null')], /description cannot be read/],
    [[...START, item(9, 0, 0)], /unknown type 9/],
    [[...START, item(3, 2 ** 24 - 1, 0)], /a name has \d+ bytes/],
    [[...START, item(3, 0, 2 ** 47)], /a record has \d+ bytes/],
    [[...START, item(3, 0, 2 ** 30)], /last item is cut short/],
    [[...START, encodeFileStart('windows.json', 2 ** 30)], /windows.json has \d+ bytes/],
    [[...START, ...file('journal/../notes', '')], /which no data folder has/],
    [[...START, ...START.slice(1)], /warmfront.json twice/],
    [[...START, ...entry('j', Buffer.of(7, 0, 0, 0, 0, 0))], /000000000007.journal is missing/],
    [
      [ABOUT, ...file('warmfront.json', '{"format":3}')],
      /^The backup has format 3, and this release reads formats 1 and 2/,
    ],
  ];
  const dir = newPath();
  mkdirSync(dir);
  for (const [items, pattern] of cases) {
    await t.rejects(restore(chunksOf(await backupOf(...items)), dir, SYSTEM), pattern);
    t.same(readdirSync(dir), []);
  }
  await t.rejects(
    decode(Buffer.from(small).fill(2, 12, 13)),
    /has version 2, and this release reads version 1/,
  );
});

await t.test('a packed backup is named as that, and no folder is left on the way', async (t) => {
  const top = newPath();
  await t.rejects(
    restore(chunksOf(gzipSync(small)), join(top, 'a', 'b'), SYSTEM),
    /is a gzip file. Unpack it/,
  );
  t.notOk(existsSync(top));
});

await t.test('a folder is refused unless it is empty', async (t) => {
  const dir = newPath();
  mkdirSync(dir);
  writeFileSync(join(dir, 'windows.json'), 'mine');
  await t.rejects(
    restore(chunksOf(small), dir, SYSTEM),
    /holds windows.json. Restore into a folder that is new or empty/,
  );
  t.same([readdirSync(dir), readFileSync(join(dir, 'windows.json'), 'utf8')], [['windows.json'], 'mine']);
});

await t.test('no server opens a folder whose restore has not ended', async (t) => {
  const [dir, asIfKilled] = [newPath(), newPath()];
  async function* watched() {
    yield large.subarray(0, -8);
    await t.rejects(DataFolder.open(dir, undefined, SYSTEM), /is in use/);
    cpSync(dir, asIfKilled, { recursive: true });
    yield large.subarray(-8);
  }
  await restore(watched(), dir, SYSTEM);
  await t.rejects(DataFolder.open(asIfKilled, undefined, SYSTEM), /If a restore was cut short there/);
});

await t.test(
  'a snapshot does not hold up the reopening of RocksDB, and then says that it is lost',
  async (t) => {
    const { rocks } = await DataFolder.open(newPath(), undefined, SYSTEM);
    const snapshot = await rocks.snapshot();
    await rocks.write([{ key: Buffer.of(1), value: Buffer.of(1) }]);
    t.same(await snapshot.scan(Buffer.of(0), Buffer.of(2), 9), []);
    await rocks.reopen();
    await t.rejects(snapshot.scan(Buffer.of(0), Buffer.of(2), 9), /RocksDB was reopened/);
    await snapshot.release();
    await rocks.close();
  },
);
