// The saved inventory, and the overwrites that the exact directory allows. The rig's audit compares both with the records.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { Span } from '../../src/base/bytes/span.js';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { Batch } from '../../src/storage/disk/batch.js';
import { CATALOG, LOG_PAGE, storedKeyOf } from '../../src/storage/disk/layout.js';
import { PrefixCounts } from '../../src/storage/disk/prefix-counts.js';
import { Rocks } from '../../src/storage/disk/rocks.js';
import { pagesWith } from '../../src/storage/disk/walk.js';
import { Kind } from '../../src/storage/record-header.js';
import { MAX_TABLES } from '../../src/storage/tables.js';
import { until } from '../support/client.js';
import { temporaryFolder } from '../support/servers.js';
import { times } from './backup/setup.js';
import { Rig } from './rig.js';

const LARGE = 'large '.repeat(1000);
const diskReads = (rig: Rig) => rig.engine.tiers.statistics.diskReads;
const keysOf = (rig: Rig, table: string) => rig.engine.tiers.tables.named(table)?.keys;

await t.test('a plain overwrite reads nothing from disk, and the counts stay exact', async (t) => {
  const rig = await Rig.start(t);
  const keys = times(5, (index) => `k:${index}`);
  await rig.call('MSET', 'k:0', 'old', 'k:1', LARGE, 'k:2', '', 'k:3', 'old');
  await rig.call('HSET', 'k:4', 'field', 'old');
  await rig.spill(...keys);
  await rig.client.pipeline([
    ['SET', 'k:0', LARGE],
    ['MSET', 'k:1', 'new', 'k:5', 'new'],
    ['SETEX', 'k:2', 100, 'new'],
    ['FEATURE.SET', 'k:3', 'new', 'COST', 0],
    ['SET', 'k:4', 'new', 'EX', 100],
  ]);
  t.equal(diskReads(rig), 0);
  t.match(await rig.call('INFO', 'keyspace'), /keys=6,expires=2,/);
  await rig.spill(...keys);
  await rig.restart({ checkpoint: false });
  t.strictSame(
    await rig.call('MGET', ...keys),
    [LARGE, 'new', 'new', null, 'new'],
    'a dropped value does not bring back the one that it replaced',
  );
});

await t.test('a write that depends on the old record reads it', async (t) => {
  const rig = await Rig.start(t);
  const cases = [
    { setup: ['SET', 'k', 'old'], write: ['SET', 'k', 'new', 'NX'], reply: null },
    { setup: ['SET', 'k', 'old'], write: ['SET', 'k', 'new', 'XX'], reply: 'OK' },
    { setup: ['SET', 'k', 'old'], write: ['SET', 'k', 'new', 'GET'], reply: 'old' },
    { setup: ['SET', 'k', 'old'], write: ['MSETNX', 'k', 'new'], reply: 0 },
    { setup: ['FEATURE.SET', 'k', 'old', 'TS', 2], write: ['FEATURE.SET', 'k', 'new', 'TS', 1], reply: null },
    { setup: ['SET', 'k', 'old', 'EX', 100], write: ['SET', 'k', 'new'], reply: 'OK' },
    { setup: ['RPUSH', 'k', ...times(2000, String)], write: ['SET', 'k', 'new'], reply: 'OK' },
  ];
  for (const { setup, write, reply } of cases) {
    await rig.client.pipeline([['DEL', 'k'], setup]);
    await rig.spill('k');
    const before = diskReads(rig);
    t.equal(await rig.call(...write), reply, write.join(' '));
    t.ok(diskReads(rig) > before);
  }
});

await t.test('an overwrite that is too large to stay in memory is undone too', async (t) => {
  const rig = await Rig.start(t);
  await rig.call('SET', 'cold', 'old');
  await rig.spill('cold');
  const { journal } = rig.engine.tiers;
  const { makeRoom } = journal;
  journal.makeRoom = (key, edit) => {
    if (key.latin1() === 'last') throw new RangeError('Array buffer allocation failed');
    makeRoom.call(journal, key, edit);
  };
  const huge = 'x'.repeat(600_000);
  t.match(String(await rig.call('MSET', 'cold', huge, 'cold', huge, 'last', 1)), /allocation failed/);
  t.equal(rig.takeComplaints().length, 1);
  t.strictSame(await rig.client.pipeline([['GET', 'cold'], ['DBSIZE']]), ['old', 1]);
});

await t.test('FLUSHALL hides the old keys while new ones wait behind it', async (t) => {
  const rig = await Rig.start(t, { maxmemory: '16mb' });
  await rig.call('SET', 'old', 1);
  await rig.spill('old');
  const keys = times(600, (index) => `new:${index}`);
  rig.gates.beforeWrite.close();
  const { keyspace } = rig.engine;
  keyspace.flush();
  for (const name of keys) keyspace.set(rig.locate(name), Kind.String, Span.of('1'));
  rig.evict(...keys);
  await rig.gates.beforeWrite.reached();
  t.strictSame(await rig.call('KEYS', 'old'), []);
});

await t.test('a record that RocksDB has lost is an error, never a nil', async (t) => {
  const rig = await Rig.start(t);
  await rig.call('SET', 'lost', 1);
  await rig.spill('lost');
  const { rocks } = rig.engine.tiers.disk;
  await rocks.write([{ key: storedKeyOf(CATALOG, rig.locate('lost')), value: null }]);
  t.match(String(await rig.call('GET', 'lost')), /IOERR .*lacks a record/);
  t.strictSame(await rig.client.pipeline([['SET', 'lost', 2], ['DBSIZE'], ['SAVE']]), ['OK', 1, 'OK']);
});

await t.test("RocksDB's write buffer is emptied once writes have ceased", async (t) => {
  const rig = await Rig.start(t);
  await rig.client.pipeline(times(1200, (index) => ['SET', `k:${index}`, LARGE]));
  await rig.settle();
  const { rocks } = rig.engine.tiers.disk;
  t.ok((await rocks.bufferedBytes()) > 4e6);
  await until(async () => (await rocks.bufferedBytes()) < 1e6);
});

await t.test('a closed RocksDB refuses reads and writes', async (t) => {
  const rocks = await Rocks.open(temporaryFolder(), {}, SYSTEM);
  await rocks.close();
  await t.rejects(rocks.read([Buffer.of(1)]), /RocksDB is closed/);
  await t.rejects(rocks.write([{ key: Buffer.of(1), value: null }]), /RocksDB is closed/);
});

await t.test('a start reads no record, and the log stays short however many keys come and go', async (t) => {
  const rig = await Rig.start(t, { maxmemory: '8mb' });
  for (let round = 0; round < 8; round++) {
    const keys = times(10_000, (index) => `k:${round}:${index}`);
    await rig.call('MSET', ...keys.flatMap((key) => [key, 1]));
    await rig.call('SAVE');
    await rig.call('DEL', ...keys.slice(500));
    await rig.call('SAVE');
  }
  let logBytes = 0;
  for await (const pages of pagesWith(rig.engine.tiers.disk.rocks, LOG_PAGE))
    for (const { value } of pages) logBytes += value.length;
  t.ok(logBytes / 13 < 80_000, `${logBytes / 13} entries are left of 156,000`);

  const diskTier = Object.getPrototypeOf(rig.engine.tiers.disk);
  await rig.audit();
  const { catalog } = diskTier;
  let scans = 0;
  diskTier.catalog = function (range) {
    scans += Number(this !== rig.engine.tiers.disk);
    return catalog.call(this, range);
  };
  await rig.restart({ checkpoint: true }).finally(() => (diskTier.catalog = catalog));
  t.strictSame([scans, await rig.call('DBSIZE'), keysOf(rig, 'k')], [0, 4000, 4000]);
});

await t.test('tables that are declared later count their keys', async (t) => {
  const declaring = (tables: object) => {
    const path = join(temporaryFolder(), 'tables.mjs');
    writeFileSync(path, `export default ${JSON.stringify(tables)};`);
    return { tables: path };
  };
  const rig = await Rig.start(t);
  await rig.call(
    'MSET',
    ...['user:1', 'user:eu:1', 'user:eu:2', 'users', 'plain'].flatMap((key) => [key, 1]),
  );
  const counts = () => ['user', 'europe', 'default'].map((name) => keysOf(rig, name));

  await rig.restart({ checkpoint: true }, declaring({ europe: { prefix: 'user:eu:' } }));
  t.strictSame(counts(), [1, 2, 2]);
  await rig.client.pipeline([['FLUSHALL'], ['MSET', 'user:eu:3', 1, 'user:2', 1]]);
  await rig.restart({ checkpoint: true });
  t.strictSame(counts(), [1, 1, 0]);
  await rig.restart({ checkpoint: true }, declaring({ user: {} }));
  t.strictSame(counts(), [2, undefined, 0]);
});

await t.test('prefixes past the limit share one count', async (t) => {
  const counts = new PrefixCounts();
  counts.reset(['declared:']);
  for (let index = 0; index < MAX_TABLES + 9; index++) counts.add(Span.of(`${index}:key`), 1);
  counts.add(Span.of('0:key'), -1);
  counts.seal(new Batch());
  counts.add(Span.of(`${MAX_TABLES}:key`), -1);
  counts.add(Span.of('declared:key'), 1);
  t.has(Object.fromEntries(counts.entries()), { '': 9, 'declared:': 1, '1:': 1 });
  t.strictSame([counts.needsRecount(['declared:']), counts.needsRecount(['new:'])], [false, true]);
});
