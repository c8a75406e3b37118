import {
  appendFileSync,
  cpSync,
  mkdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { SYSTEM } from '../../../src/base/platform/platform.js';
import { Span } from '../../../src/base/bytes/span.js';
import { checkFolder } from '../../../src/tools/check/folder.js';
import { partKeysOf } from '../../../src/storage/collections/whole.js';
import { DataFolder } from '../../../src/storage/data-folder.js';
import { CATALOG, SEPARATE_VALUE, storedKeyOf } from '../../../src/storage/disk/layout.js';
import { Edit } from '../../../src/storage/edit.js';
import { packFields } from '../../../src/storage/hashes/field-cursor.js';
import { encodeEdit, encodeMarker } from '../../../src/storage/journal/entries.js';
import { FrameBuffer } from '../../../src/storage/journal/frames.js';
import { segmentName } from '../../../src/storage/journal/segment-files.js';
import { hashKey, Key } from '../../../src/storage/key.js';
import { Kind, Trait } from '../../../src/storage/record-header.js';
import { eventually, run, start } from '../durability/harness/fixture.js';
import { filesOf, fingerprint, flipByte, segmentsOf } from '../durability/harness/folder.js';
import { Workload } from '../durability/harness/workload.js';
import { Random } from '../../support/client.js';
import { seedOf } from '../../support/scale.js';
import { operateOn, recordsIn } from '../surgeon.js';
import { everyKind, faultsOf, newPath, TABLES, times, warmfront } from './setup.js';

const SEED = seedOf(1);
const LATE_VERSION = 2 ** 40;

function copyOf(dir: string): string {
  const copy = newPath();
  cpSync(dir, copy, { recursive: true, filter: (path) => !path.endsWith('reserve') });
  return copy;
}

const server = await start(t, { tables: TABLES });
const blob = new Random(SEED).bytes(5000);
await run(await server.connect(), [
  ...everyKind(),
  ['MSET', 'text:blob', blob, 'text:unlisted', blob, 'text:lost', blob],
  ['FEATURE.INVALIDATE', 'source'],
]);
await server.stop();
const clean = server.dir;

// Heads and parts are spilled at different moments, so that only the journal makes them agree.
const victim = await start(t);
const client = await victim.connect();
const workload = new Workload('w-', new Random(SEED));
const steps = (count) => times(count, () => workload.next()).flat();
await run(client, [['SET', 'flushed', 1], ['FLUSHALL'], ...steps(40), ['SAVE'], ...steps(40)]);
// These alone outgrow memory, so RocksDB gets writes from after the checkpoint, whatever the workload has drawn.
const fillers = times(80, (index) => `filler:${index}`);
await run(
  client,
  fillers.map((key) => ['SET', key, 'x'.repeat(15_000)]),
);
await eventually(async () =>
  (await client.pipeline(fillers.map((key) => ['FEATURE.META', key]))).flat().includes('disk'),
);
await run(client, [...steps(40), ['DEL', 'w-set:1'], ['LTRIM', 'w-list:1', 300, 310]]);
await victim.kill();
const killed = victim.dir;

/** Changes RocksDB's records as only a fault could. */
class Surgeon {
  constructor(
    readonly records,
    readonly batch,
    readonly inventory,
    readonly seed,
  ) {}

  located(key: Key, isInternal = false): Key {
    return Object.assign(key, { hash: hashKey(this.seed, key, isInternal) });
  }

  read(key: string | Key) {
    if (typeof key === 'string') key = this.located(Key.named(key));
    return this.records.find((record) => record.key.hash === key.hash && record.key.equals(key));
  }

  part(name: string, index: number) {
    const { header, value } = this.read(name);
    return this.read(this.located([...partKeysOf(header.kind, value)].at(index), true));
  }

  put({ key, header, value }, newValue = value): void {
    this.inventory.put(this.batch, key, header, newValue);
  }

  delete({ key }): void {
    this.inventory.delete(this.batch, key);
  }

  edit(record, change: (bytes: Buffer, header) => unknown): void {
    if (typeof record === 'string') record = this.read(record);
    const bytes = record.value.subarray();
    const changed = change(bytes, record.header);
    this.put(record, Span.of(Buffer.isBuffer(changed) ? changed : bytes));
  }

  /** Goes behind the inventory's back. */
  set(prefix: number, name: string, value: Buffer | null): void {
    this.batch.operations.push({ key: storedKeyOf(prefix, this.located(Key.named(name))), value });
  }
}

async function operate(operation: (surgeon: Surgeon) => void): Promise<string> {
  const dir = copyOf(clean);
  const records = await recordsIn(dir);
  await operateOn(dir, (...tools) => operation(new Surgeon(records, ...tools)));
  return dir;
}

async function expectFaults(t, dir: string, patterns: RegExp[]): Promise<void> {
  const faults = await faultsOf(dir);
  for (const pattern of patterns)
    t.ok(
      faults.some((fault) => pattern.test(fault)),
      String(pattern),
      { faults },
    );
  t.same(
    faults.filter((fault) => !patterns.some((pattern) => pattern.test(fault))),
    [],
    'and no other fault',
  );
}

await t.test(`sound folders pass, and are left as they were, seed ${SEED}`, async (t) => {
  const before = [clean, killed].map(fingerprint);
  t.match(await checkFolder(clean), {
    faultCount: 0,
    collections: 6,
    journalEntries: 0,
    notes: { length: 0 },
  });
  const { code, text } = await warmfront(['check', killed]);
  t.equal(code, 0);
  t.match(
    text,
    /^The data folder .* is sound. Read: [1-9][\d,]+ records in RocksDB, [\d,]{3,} journal entries, \d+ large/m,
  );
  t.same([clean, killed].map(fingerprint), before);

  const withoutJournal = copyOf(killed);
  truncateSync(segmentsOf(withoutJournal).at(-1), 19);
  t.match((await faultsOf(withoutJournal)).join('\n'), /its end is lost, for RocksDB has later writes/);
});

await t.test('a torn tail and a damaged hot set are no faults', async (t) => {
  const dir = copyOf(clean);
  appendFileSync(segmentsOf(dir).at(-1), 'half a fra');
  flipByte(join(dir, 'hot-set.bin'), 20);
  const before = fingerprint(dir);
  t.match(await checkFolder(dir), {
    faultCount: 0,
    notes: [/torn tail of 10 bytes/, /hot-set.bin is damaged/],
  });
  t.same(fingerprint(dir), before);
});

await t.test('records that are at fault', async (t) => {
  const members = (...names) => packFields(names.map((name) => [Span.of(name), Span.of('')])).subarray();
  const dir = await operate((surgeon) => {
    surgeon.set(CATALOG, 'text:unlisted', null);
    surgeon.set(SEPARATE_VALUE, 'text:lost', null);
    surgeon.set(SEPARATE_VALUE, 'text:dear', Buffer.alloc(12));
    surgeon.set(SEPARATE_VALUE, 'text:blob', Buffer.alloc(20, 6));
    surgeon.batch.putEntry(Buffer.from('zz'), Span.of(''));
    const source = surgeon.read('source:1');
    surgeon.put({ ...source, key: Object.assign(Key.named('misplaced'), { hash: 7 }) });
    surgeon.edit('source:1', (_, header) => (header.traits = Trait.FieldLifetimes));
    surgeon.edit('hash:small', (_, header) => header.fieldsDueAt++);
    surgeon.edit('list:small', (bytes) => bytes.subarray(0, -1));
    surgeon.edit('set:small', () => members('a', 'b', 'a'));
    surgeon.edit('zset:small', (bytes) => bytes.writeDoubleLE(-1, bytes.length - 8));
    surgeon.edit('packed:text', (bytes) => bytes.subarray(0, -3));
    surgeon.edit('item:1', (bytes) => bytes.subarray(0, -1));
    surgeon.edit('derived:1', (bytes) => bytes.writeUInt32LE(4000, bytes.length - 4));
    surgeon.edit('answers:1', (bytes) => bytes.writeUInt32LE(3, bytes.length - 4));
  });
  await expectFaults(t, dir, [
    /'text:unlisted': it has no catalog entry/,
    /'text:lost': it has a catalog entry and no value/,
    /'text:dear': it differs from its catalog entry/,
    /'text:blob': .* unknown kind/,
    /a key that is none of the store's: 7a7a/,
    /'misplaced': it lies under the wrong hash/,
    /'source:1': it has a trait that its kind cannot have/,
    /'hash:small': a field expires sooner than is recorded/,
    /'list:small': a member runs past its end/,
    /'set:small': it has a member twice/,
    /'zset:small': its members are out of order/,
    /'packed:text': it cannot be decompressed/,
    /'item:1': its vector is not of the size/,
    /'derived:1': its stamp has an impossible size/,
    /'answers:1': its embedding has an impossible size/,
  ]);
});

await t.test('streams that are at fault', async (t) => {
  const dir = await operate((surgeon) => {
    // The length is the last field before the fill.
    surgeon.edit('stream:small', (bytes) => bytes[bytes.length - 34]++);
    surgeon.delete(surgeon.part('stream:large', -1));
    // A leaf starts with two lengths and then an id, whose milliseconds end at its eighth byte.
    surgeon.edit(surgeon.part('stream:large', -2), (bytes) => (bytes[2 + 7] += 50));
  });
  await expectFaults(t, dir, [
    /'stream:small': its head counts 11 entries, and it has 10/,
    /'stream:large': part \w+: it is missing/,
    /'stream:large': part \w+: its keys are out of order/,
  ]);
});

await t.test('a saved inventory that differs from the records', async (t) => {
  const dir = await operate((surgeon) => {
    const { header, value } = surgeon.read('text:plain');
    surgeon.set(CATALOG, 'text:plain', null);
    surgeon.batch.put(surgeon.located(Key.named('text:stranger')), header, value);
    surgeon.inventory.prefixCounts.add(Span.of('text:'), 1);
  });
  await expectFaults(t, dir, [
    /'text:stranger': the saved list of the records lacks it/,
    /RocksDB lacks 1 of the records that its saved list names/,
    /RocksDB's tables count \d+ keys, and its saved list has \d+/,
  ]);
});

await t.test('parts that do not match their heads', async (t) => {
  const parts = await operate((surgeon) => {
    surgeon.delete(surgeon.part('hash:large', 2));
    surgeon.edit(surgeon.part('list:large', 0), (bytes) => bytes.subarray(10));
    surgeon.edit(surgeon.part('zset:large', 0), (bytes) => bytes.writeDoubleLE(0.5, bytes.length - 8));
    surgeon.edit(surgeon.part('set:large', 0), (bytes) => Buffer.from(bytes.toString().toUpperCase()));
    surgeon.delete(surgeon.read('packed:large'));
  });
  await expectFaults(t, parts, [
    /'hash:large': part 70\w+: it is missing/,
    /'list:large': part 71\w+: it has \d+ members, and the head says \d+/,
    /'zset:large': its order and its scores disagree/,
    /'set:large': part 70\w+: it has a member that belongs in another part/,
    /Internal key 70\w+: it is a part that no head names/,
  ]);

  const heads = await operate((surgeon) => {
    surgeon.edit('set:large', (bytes) => bytes.writeUInt32LE(601, 6));
    surgeon.edit('packed:large', (bytes) => bytes.subarray(0, -1));
    surgeon.edit('hash:large', (_, header) => header.fieldsDueAt++);
    surgeon.edit('zset:large', (bytes) => bytes.writeDoubleLE(-5, 8 + 30 + 14));
    surgeon.put({ ...surgeon.read('list:large'), key: surgeon.located(Key.named('list:twin')) });
  });
  await expectFaults(t, heads, [
    /'set:large': its head counts 601 members in \d+ bytes, and its parts have 600/,
    /'packed:large': its head has an impossible size/,
    /'hash:large': part \w+: a field expires sooner/,
    /'zset:large': part \w+: it does not start where the head says/,
    /'list:(large|twin)': it shares a part/,
  ]);
});

await t.test('files that are damaged or missing', async (t) => {
  const folder = await DataFolder.open(copyOf(clean), undefined, SYSTEM);
  await folder.rocks.close();
  const framed = (write) => {
    const frames = new FrameBuffer(folder.seed);
    write(frames);
    const [{ region, length }] = frames.take();
    return region.bytes.subarray(0, length);
  };
  const mark = (version) => framed((frames) => encodeMarker(frames, 'mark', version));
  const splice = framed((frames) => {
    const key = Key.named('text:plain');
    const edit = new Edit().splice(90, 1, Span.of('x'));
    edit.header.reset(Kind.String).version = LATE_VERSION;
    encodeEdit(frames, Object.assign(key, { hash: hashKey(folder.seed, key, false) }), edit);
  });
  const segment = (dir) => segmentsOf(dir).at(-1);
  const later = (dir, step) => join(dir, 'journal', segmentName(parseInt(segment(dir).slice(-20)) + step));
  const largest = (dir, extension) =>
    filesOf(dir, 'rocksdb', extension).sort((a, b) => statSync(b).size - statSync(a).size)[0];
  const flipMiddle = (path) => flipByte(path, statSync(path).size >> 1);

  const cases: [(dir: string) => unknown, RegExp][] = [
    [
      (dir) => flipMiddle(largest(dir, '.sst')),
      /RocksDB is damaged: .*checksum mismatch.*\.sst|part \w+: .*checksum mismatch/,
    ],
    [(dir) => flipMiddle(largest(dir, '.blob')), /RocksDB is damaged: .*CRC/],
    [(dir) => rmSync(largest(dir, '.sst')), /RocksDB is damaged: .*\.sst/],
    [(dir) => rmSync(join(dir, 'rocksdb'), { recursive: true }), /RocksDB is damaged/],
    [(dir) => rmSync(join(dir, 'journal'), { recursive: true }), /\d\.journal is missing/],
    [(dir) => writeFileSync(later(dir, 2), mark(LATE_VERSION)), /\d\.journal is missing/],
    [
      (dir) => writeFileSync(later(dir, 1), mark(LATE_VERSION)),
      /does not start where the file before it ends/,
    ],
    [
      (dir) => appendFileSync(segment(dir), Buffer.concat([Buffer.alloc(9), mark(LATE_VERSION)])),
      /damaged at byte 19 of/,
    ],
    [(dir) => appendFileSync(segment(dir), mark(1)), /entries out of order/],
    [
      (dir) => appendFileSync(segment(dir), splice),
      /'text:plain': the journal changes bytes that it does not have/,
    ],
    [
      (dir) => writeFileSync(join(dir, 'invalidations.json'), '[["a","b"]]'),
      /invalidations.json: a version is not a number/,
    ],
    [(dir) => truncateSync(join(dir, 'windows.json'), 9), /Cannot read .*windows.json/],
    [(dir) => rmSync(join(dir, 'warmfront.json')), /holds data but no warmfront.json/],
  ];
  for (const [damage, pattern] of cases) {
    const dir = copyOf(clean);
    damage(dir);
    const before = fingerprint(dir);
    await expectFaults(t, dir, [pattern]);
    t.same(fingerprint(dir), before);
  }
});

await t.test('the journal that is kept for replicas does not hide damage in RocksDB', async (t) => {
  const primary = await start(t);
  const [writer, replica] = [await primary.connect(), await primary.connect()];
  await replica.call('REPLCONF', 'journal', 2);
  await replica.call('PSYNC', '0'.repeat(40), 0);
  await run(writer, [['FLUSHALL'], ['SADD', 'large', ...times(2000, (index) => `member-${index}`)]]);
  await primary.stop();
  const records = await recordsIn(primary.dir);
  await operateOn(primary.dir, (...tools) => {
    const surgeon = new Surgeon(records, ...tools);
    surgeon.delete(surgeon.part('large', 0));
  });
  t.match(await faultsOf(primary.dir), [/'large'.*missing/]);
});

await t.test('a full copy that was under way is not taken for damage', async (t) => {
  const dir = copyOf(clean);
  mkdirSync(join(dir, 'copy-incoming'));
  t.match(await checkFolder(dir), { faultCount: 0, notes: [/unfinished full copy/] });
  mkdirSync(join(dir, 'copy-moving'));
  rmSync(join(dir, 'rocksdb'), { recursive: true });
  await t.rejects(checkFolder(dir), /Start the server, which completes the switch/);
});

await t.test('the command says what it cannot check, and exits with 1 on a fault', async (t) => {
  const dir = newPath();
  await t.rejects(checkFolder(dir), /is not a data folder: it does not exist/);
  mkdirSync(dir);
  await t.rejects(checkFolder(dir), /is not a data folder: it has no warmfront.json/);
  cpSync(clean, dir, { recursive: true });
  writeFileSync(join(dir, 'windows.json'), '{');
  t.match(await warmfront(['check', '--dir', dir]), {
    code: 1,
    text: /^Cannot read .*windows.json.*\nThe data folder .* has 1 fault\./,
  });
  writeFileSync(
    join(dir, 'warmfront.json'),
    readFileSync(join(dir, 'warmfront.json'), 'utf8').replace(':2', ':3'),
  );
  await t.rejects(checkFolder(dir), /has format 3/);
});
