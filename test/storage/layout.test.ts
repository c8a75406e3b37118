// Data folders hold these bytes. A change that fails a test here needs a new format version.
import { crc32 } from 'node:zlib';
import t from 'tap';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { Region } from '../../src/base/bytes/region.js';
import { sipHash } from '../../src/base/bytes/sip-hash.js';
import { Span } from '../../src/base/bytes/span.js';
import { OrderedHead } from '../../src/storage/collections/ordered-head.js';
import { nameHashedPart, nameOrderedPart, newPartKey } from '../../src/storage/collections/parts.js';
import { FORMAT_VERSION } from '../../src/storage/data-folder.js';
import { decodeMapping, FIRST_MAPPING } from '../../src/storage/databases.js';
import { Batch } from '../../src/storage/disk/batch.js';
import { Inventory } from '../../src/storage/disk/inventory.js';
import * as disk from '../../src/storage/disk/layout.js';
import { Edit } from '../../src/storage/edit.js';
import { entryBytes, FieldCursor, writeEntry } from '../../src/storage/hashes/field-cursor.js';
import * as heads from '../../src/storage/hashes/head.js';
import {
  decodeEntries,
  encodeEdit,
  encodeInvalidation,
  encodeMappingEntry,
  encodeMarker,
  encodePosition,
  positionAfter,
} from '../../src/storage/journal/entries.js';
import { FrameBuffer, readFrameHeader } from '../../src/storage/journal/frames.js';
import { hashKey, Key } from '../../src/storage/key.js';
import { MemoryTier } from '../../src/storage/memory/memory-tier.js';
import { applyPatch, PatchBuilder } from '../../src/storage/patch.js';
import { Kind, RecordHeader } from '../../src/storage/record-header.js';
import { decodeSourceRecord, encodeSourceRecord } from '../../src/storage/replication/source-record.js';

const SEED = { low: 0x03020100, high: 0x07060504 };
const VERSION = 0x060504030201;
const KEY = Object.assign(Key.named('ab'), { hash: 0x11223344 });
const VALUE = Span.of('xyz');
const ATTRIBUTES = { expiresAt: 1.5, costMs: 2, eventTimeMs: -2 };
const [EXPIRY, COST, EVENT_TIME] = ['000000000000f83f', '0000000000000040', '00000000000000c0'];
const HEADER = `01 01 010203040506 ${EXPIRY}`;

const bytesOf = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
const pin = (t, bytes, hex, name) =>
  t.equal(Buffer.from(bytes).toString('hex'), hex.replaceAll(' ', ''), name);
const headerOf = (fields) =>
  Object.assign(new RecordHeader(), { kind: Kind.String, version: VERSION }, fields);
const editOf = (fields) => Object.assign(new Edit(), { header: headerOf(fields) });
const EXPIRING = { expiresAt: 1.5 };

await t.test('the format version and the kinds', async (t) => {
  t.equal(FORMAT_VERSION, 2);
  t.has(Kind, { Absent: 0, String: 1, Hash: 2, SplitHash: 3 });
});

await t.test("a key's hash, in the range of its kind", async (t) => {
  const full = (name) => sipHash(SEED, Span.of(name).region, 0, name.length);
  t.equal(hashKey(SEED, Span.of(bytesOf('00')), false), 0xe7e864ca >>> 1);
  t.equal(hashKey(SEED, Span.of('part'), true) >>> 0, 0x80000000 + (full('part') >>> 2));
  t.equal(hashKey(SEED, Span.of('orphan'), true) >>> 0, 0xc0000000 + (full('orphan') >>> 2));
});

await t.test('a record header, with every choice of attributes', async (t) => {
  for (let mask = 0; mask < 8; mask++) {
    const isChosen = (_, bit) => mask & (1 << bit);
    const header = headerOf(Object.fromEntries(Object.entries(ATTRIBUTES).filter(isChosen)));
    const region = Region.allocate(40);
    const end = header.encode(region, 3);
    const attributes = [EXPIRY, COST, EVENT_TIME].filter(isChosen).join('');
    pin(t, region.bytes.subarray(3, end), `01 0${mask} 010203040506 ${attributes}`, `mask ${mask}`);
    const decoded = headerOf({ ...ATTRIBUTES, kind: Kind.Hash, version: 0 });
    t.strictSame([decoded.decode(region, 3), decoded], [end, header]);
  }
  for (const start of ['0600', '0700', '1000', '0180'])
    t.throws(() => new RecordHeader().decode(new Region(bytesOf(`${start} 010203040506`)), 0), /unknown/);
});

await t.test('a record in memory', async (t) => {
  const memory = new MemoryTier(2 ** 20, SEED, { eviction: 'lru', tablePriority: 'no' }, () => 1, SYSTEM);
  const key = Object.assign(Key.named('ab'), { hash: 1 });
  const record = memory.write(key, editOf(EXPIRING).replace(VALUE));
  memory.records.setPrevious(record, 0x0a);
  memory.records.setNext(record, 0x0b);
  memory.records.setTableId(record, 0x0c0d);
  const bytes = memory.arena.pages.region(record).bytes.subarray(0, memory.arena.length(record));
  pin(t, bytes, `94000000 0a000000 0b000000 010203040506 0d0c 0200 0900 6162 78797a ${EXPIRY}`, 'its bytes');
});

const entriesOf = (batch) =>
  batch.operations.map(({ key, value }) => ({ key: Buffer.from(key), value: value && Buffer.from(value) }));

await t.test('a small record, a large one and an expiry entry', async (t) => {
  const batch = new Batch();
  const large = Span.of('z'.repeat(disk.MAX_INLINE_BYTES + 1));
  batch.put(KEY, headerOf(EXPIRING), VALUE);
  batch.put(KEY, headerOf(EXPIRING), large);
  batch.addExpiryEntry(1.5, KEY);
  const [small, entry, separate, expiryEntry] = entriesOf(batch);
  pin(t, small.key, '6b 11223344 6162', "the catalog entry's key");
  pin(t, small.value, `${HEADER} 03000000 78797a`, 'a catalog entry with its value');
  pin(t, entry.value, `${HEADER} dc070000`, 'a catalog entry without');
  pin(t, separate.key, '72 11223344 6162', "the separate value's key");
  pin(t, separate.value, `${HEADER} ${'7a'.repeat(2012)}`, 'the separate value');
  pin(t, expiryEntry.key, '78 3ff8000000000000 11223344 6162', "the expiry entry's key");
  pin(t, expiryEntry.value, '', 'the expiry entry');

  const { key, header, valueBytes, value } = disk.decodeCatalogEntry(small);
  t.strictSame([key.latin1(), key.hash, header], ['ab', KEY.hash, headerOf(EXPIRING)]);
  t.strictSame([valueBytes, value.latin1()], [3, 'xyz']);
  t.has(disk.decodeCatalogEntry(entry), { valueBytes: 2012, value: null });
  const decoded = disk.decodeExpiryEntry(expiryEntry);
  t.strictSame([decoded.key.latin1(), decoded.key.hash, decoded.dueAt], ['ab', KEY.hash, 1.5]);
});

await t.test('the inventory', async (t) => {
  const [batch, inventory] = [new Batch(), new Inventory(SEED)];
  const key = Object.assign(Key.named('a:b'), { hash: KEY.hash });
  inventory.put(batch, key, headerOf(EXPIRING), VALUE);
  inventory.put(batch, key, headerOf({ kind: Kind.SplitList }), Span.of('z'.repeat(4096)));
  inventory.seal(batch);
  const [page, count, totals] = entriesOf(batch).slice(-3);
  const id = '44332211 9cac06ca454ae821';
  pin(t, page.key, '6c 000000000000', "a page's key");
  pin(t, page.value, `${id} 43 ${id} ae`, 'a page');
  pin(t, count.key, '6e 613a', "a count's key");
  pin(t, count.value, '010000000000', 'a count');
  pin(t, totals.key, '74', "the totals' key");
  pin(t, totals.value, '010203040506 010000000000 000000000000', 'the totals');
});

await t.test('a key outside namespace 0, and the mapping', async (t) => {
  const key = Object.assign(Key.named('a:b'), { hash: KEY.hash, namespace: 0x0102 });
  const [batch, inventory] = [new Batch(), new Inventory(SEED)];
  inventory.put(batch, key, headerOf(EXPIRING), VALUE);
  batch.addExpiryEntry(1.5, key);
  inventory.seal(batch);
  const [entry, expiryEntry, page, count] = entriesOf(batch);
  pin(t, entry.key, '6b ffffffffff 0102 11223344 613a62', 'the catalog');
  pin(t, expiryEntry.key, '78 3ff8000000000000 ffffffffff 0102 11223344 613a62', 'the expiry index');
  pin(t, page.value, '02010000 0000000000000000 20 44332211 9cac06ca454ae821 43', "the directory's log");
  pin(t, count.key, '6f 0102 613a', "a count's key");
  for (const decoded of [disk.decodeCatalogEntry(entry).key, disk.decodeExpiryEntry(expiryEntry).key])
    t.strictSame([decoded.latin1(), decoded.hash, decoded.namespace], ['a:b', KEY.hash, 0x0102]);

  const mapping = FIRST_MAPPING.with(0, 0x03ff).with(9, 0);
  const region = Region.allocate(100);
  const journal = { region, length: 0, reserve: () => journal.length };
  encodeEdit(journal, key, editOf(EXPIRING).replace(VALUE));
  encodeMappingEntry(journal, mapping, VERSION);
  const payload = region.bytes.subarray(0, journal.length);
  const edit = `81 0201 44332211 0300 613a62 ${HEADER} 03000000 78797a`;
  pin(t, payload, `${edit} 06 010203040506 0600 00ff03 090000`, 'the journal');
  t.has(decodeEntries(payload), [
    { key: { namespace: 0x0102 } },
    { type: 'mapping', version: VERSION, mapping },
  ]);
  for (const damaged of ['00ff', '000004', '000100'])
    t.throws(() => decodeMapping(bytesOf(damaged)), /impossible/);
});

await t.test('stored keys sort by unsigned hash, and expiry entries by time', async (t) => {
  const entryAt = (hash) =>
    disk.storedKeyOf(disk.CATALOG, Object.assign(Key.named('ab'), { hash: hash | 0 }));
  const keys = [
    disk.MAPPING_KEY,
    disk.LOG_IS_WHOLE_KEY,
    disk.JOURNAL_START_KEY,
    disk.KEYSPACE_START,
    ...[0, 255, 256, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1].flatMap((hash) => [
      disk.catalogBound(hash),
      entryAt(hash),
    ]),
    disk.storedKeyOf(disk.CATALOG, Object.assign(Key.named('o'), { hash: -1 })),
    ...[1, 255, 256, 1023].flatMap((namespace) => [
      disk.catalogBound(namespace * 2 ** 32),
      disk.storedKeyOf(disk.CATALOG, Object.assign(KEY.copy(), { namespace })),
    ]),
    disk.catalogBound(1024 * 2 ** 32),
    ...[0, 255, 256].map(disk.logPageKey),
    disk.prefixCountKey(''),
    disk.prefixCountKey('', 1),
    disk.storedKeyOf(disk.SEPARATE_VALUE, KEY),
    disk.TOTALS_KEY,
    ...[0, 1, 256, 1.7e12, 1.7e12 + 1, 2 ** 63].map(disk.expiryEntryBound),
    disk.KEYSPACE_END,
  ];
  t.strictSame(keys.toSorted(Buffer.compare), keys);
});

await t.test("the journal's entries and their frame", async (t) => {
  const frames = new FrameBuffer(SEED);
  encodeEdit(frames, KEY, editOf(EXPIRING).replace(VALUE));
  encodeEdit(frames, KEY, editOf(EXPIRING).splice(5, 6, VALUE));
  encodeEdit(frames, KEY, editOf({ kind: Kind.Absent }));
  encodeMarker(frames, 'flush', VERSION);
  encodeMarker(frames, 'mark', VERSION);
  encodeEdit(frames, KEY, editOf(EXPIRING).patch(new PatchBuilder().setUint32(7, 0x7a).span()));
  const [{ region, length }] = frames.take();
  const payload = region.bytes.subarray(12, length);
  const entries = [
    `01 44332211 0200 6162 ${HEADER} 03000000 78797a`,
    `02 44332211 0200 6162 ${HEADER} 05000000 06000000 03000000 78797a`,
    '01 44332211 0200 6162 00 00 010203040506 00000000',
    '03 010203040506',
    '04 010203040506',
    `05 44332211 0200 6162 ${HEADER} 08000000 07000000 7a000000`,
  ];
  pin(t, payload, entries.join(''), 'the entries');
  t.strictSame(
    [region.bytes.readUInt32LE(0), region.bytes.readUInt32LE(4), region.bytes.readInt32LE(8)],
    [payload.length, crc32(payload), sipHash(SEED, region, 0, 8)],
  );
  t.strictSame(
    decodeEntries(payload).map(({ type, version, key, edit }) =>
      type === 'edit'
        ? [key.latin1(), key.hash, edit.at, edit.removed, edit.inserted.latin1()]
        : [type, version],
    ),
    [
      ['ab', KEY.hash, 0, -1, 'xyz'],
      ['ab', KEY.hash, 5, 6, 'xyz'],
      ['ab', KEY.hash, 0, -1, ''],
      ['flush', VERSION],
      ['mark', VERSION],
      ['ab', KEY.hash, 0, -2, '\x07\0\0\0z\0\0\0'],
    ],
  );
  t.equal(readFrameHeader({ ...SEED, low: 0 }, region, 0), null, "another folder's frame is none");
});

await t.test("the journal's entries for replication, and the offset that they reach", async (t) => {
  const frames = new FrameBuffer(SEED);
  const histories = [{ id: 'ab'.repeat(20), startOffset: 1, isPromotion: true }];
  encodePosition(frames, { offset: 256, histories }, VERSION);
  encodeInvalidation(frames, 'ab', VERSION);
  encodeEdit(frames, KEY, editOf({ kind: Kind.Absent }), /* isLocal */ true);
  const [{ region, length }] = frames.take();
  const payload = region.bytes.subarray(12, length);
  const entries = [
    `07 010203040506 2100 000100000000 ${'ab'.repeat(20)} 010000000000 01`,
    '08 010203040506 0200 6162',
    '41 44332211 0200 6162 00 00 010203040506 00000000',
  ];
  pin(t, payload, entries.join(''), 'the entries');
  t.has(positionAfter({ offset: 0, histories: [] }, decodeEntries(payload)), { offset: 256 + 11, histories });
});

await t.test('the top bit of its length continues a frame', async (t) => {
  const frames = new FrameBuffer(SEED);
  encodeMarker(frames, 'flush', VERSION);
  encodeEdit(frames, KEY, editOf({}).replace(Span.of(Buffer.alloc(2 ** 20))));
  const chunks = frames.take();
  pin(t, chunks[0].region.bytes.subarray(0, 4), '07000080', 'the length');
  t.strictSame(
    chunks.map(({ region }) => readFrameHeader(SEED, region, 0).continued),
    [true, false],
  );
});

await t.test('packed fields', async (t) => {
  const cases = [
    [0, 0, '00 00'],
    [1, 127, '01 7f'],
    [128, 1, '8001 01'],
    [2, 16_383, '02 ff7f'],
    [300, 16_384, 'ac02 808001'],
  ];
  const packed = cases.map(([fieldBytes, valueBytes, lengths]) => {
    const [field, value] = [Span.of('f'.repeat(fieldBytes)), Span.of('v'.repeat(valueBytes))];
    const region = Region.allocate(entryBytes(field, value));
    writeEntry(region, 0, field, value);
    pin(t, region.bytes, lengths + '66'.repeat(fieldBytes) + '76'.repeat(valueBytes), lengths);
    return region.bytes;
  });
  const cursor = new FieldCursor().open(Span.of(Buffer.concat(packed)));
  for (const [fieldBytes, valueBytes] of cases.toReversed())
    t.equal(cursor.find(Span.of('f'.repeat(fieldBytes))) && cursor.value.length, valueBytes);
  t.notOk(cursor.find(Span.of('gf')));
});

await t.test('the head of a split hash, and the key of a part', async (t) => {
  pin(t, heads.emptyHead(VERSION, 1).subarray(), `010203040506 00000000 ${'00'.repeat(16)}`, 'an empty head');
  const head = Span.of(bytesOf('010203040506 07000000 0000000000000040 00000000 03000000 01000080 04000000'));
  t.strictSame([heads.fieldCount(head), heads.packedBytes(head), heads.partCount(head)], [7, 2, 2]);
  t.strictSame([heads.partStart(head, 1), heads.partFieldCount(head, 1)], [0x80000001, 4]);
  t.strictSame(
    [0, 0x80000000, 0x80000001, 0xffffffff].map((position) => heads.partAt(head, position)),
    [0, 0, 1, 1],
  );
  const patch = new PatchBuilder();
  heads.addToTotals(patch, head, 0, 1, -0.5);
  applyPatch(patch.span(), head.region, head.start);
  pin(t, head.slice(6, 18).subarray(), '08000000 000000000000f83f', 'the totals');
  pin(t, nameHashedPart(newPartKey(), head, 0x80000001).subarray(), '70 010203040506 01000080', 'its key');
});

await t.test('the head of a split list or sorted set, and the key of a part', async (t) => {
  const rows = [
    { name: 1, members: 2, bytes: 3, score: 1.5, bound: Span.of('ab') },
    { name: VERSION, members: 4, bytes: 5, score: 2, bound: Span.of('c') },
  ];
  const totals = heads.emptyHead(VERSION, 0);
  const TOTALS = `010203040506 ${'00'.repeat(12)}`;
  const [FIRST, SECOND] = ['010000000000 02000000 03000000', '010203040506 04000000 05000000'];
  const unbounded = rows.map((row) => ({ ...row, bound: Span.of('') }));
  pin(
    t,
    new OrderedHead(Kind.SplitList).encode(unbounded, totals).subarray(),
    `02000000 00000000 ${FIRST} ${SECOND} ${TOTALS}`,
    'a list',
  );
  const head = new OrderedHead(Kind.SplitSortedSet);
  const encoded = head.encode(rows, totals);
  pin(
    t,
    encoded.subarray(),
    `02000000 03000000 ${FIRST} ${EXPIRY} 00000000 02000000 ${SECOND} ${COST} 02000000 01000000 616263 ${TOTALS}`,
    'a sorted set',
  );
  const { bound, ...numbers } = head.open(encoded).row(1);
  t.strictSame([numbers, bound.latin1()], [{ name: VERSION, members: 4, bytes: 5, score: 2 }, 'c']);
  pin(
    t,
    nameOrderedPart(newPartKey(), head.totals, 0x0102).subarray(),
    '71 010203040506 020100000000',
    'its key',
  );
  t.strictSame(
    [Kind.Set, Kind.SplitSet, Kind.List, Kind.SplitList, Kind.SortedSet, Kind.SplitSortedSet],
    [8, 9, 10, 11, 12, 13],
  );
});

await t.test('the record of how far the data has followed a Redis', async (t) => {
  const [replicationId, historyId] = ['ab'.repeat(20), 'cd'.repeat(20)];
  const position = { replicationId, offset: VERSION, database: 9 };
  for (const [number, state] of (['partial', 'following', 'stopped'] as const).entries()) {
    const hex = `0${number} 09 010203040506 ${replicationId} ${historyId}`;
    pin(t, encodeSourceRecord({ state, position, historyId }), hex, state);
    t.strictSame(decodeSourceRecord(bytesOf(hex)), { state, position, historyId });
  }
});
