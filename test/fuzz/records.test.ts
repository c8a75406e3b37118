// The store trusts what RocksDB's checksums have passed, and `warmfront check` is the reader that does not.
import assert from 'node:assert/strict';
import t from 'tap';
import { Region } from '../../src/base/bytes/region.js';
import { Findings } from '../../src/tools/check/findings.js';
import { verifyLayout } from '../../src/tools/check/layouts.js';
import { MAX_HEADER_BYTES } from '../../src/storage/record-header.js';
import {
  decodeSeparateValue,
  SEPARATE_VALUE,
  storedKeyOf,
  type StoredRecord,
} from '../../src/storage/disk/layout.js';
import { faultsOf } from '../storage/backup/setup.js';
import { start } from '../storage/durability/harness/fixture.js';
import { Model } from '../storage/durability/harness/model.js';
import { copyOfFolder } from '../format-1/kept.js';
import { SAMPLES, TABLES } from '../format-1/samples.js';
import { Random } from '../support/random.js';
import { operateOn, recordsIn } from '../storage/surgeon.js';
import { SCALE, seedOf } from '../support/scale.js';
import { mutate, UNPLANNED } from './mutate.js';

const random = new Random(seedOf(1));

// A clean stop leaves every record in RocksDB.
const source = await start(t, { tables: TABLES }, { dir: copyOfFolder() });
await source.stop();
/** Each record in the form of a separate value, which is its header and then its bytes. */
const STORED = (await recordsIn(source.dir)).map(({ key, header, value }) => {
  const region = Region.allocate(MAX_HEADER_BYTES + value.length);
  const end = value.copyTo(region, header.encode(region, 0));
  return { key: Buffer.from(storedKeyOf(SEPARATE_VALUE, key)), value: region.bytes.subarray(0, end) };
});

/** The record with damage that it does not show by itself, or else null. */
function subtlyDamaged({ key, value }): StoredRecord | null {
  const sound = decodeSeparateValue({ key, value });
  const findings = new Findings();
  const record = findings.inspect(sound.key, () => {
    const record = decodeSeparateValue({ key, value: mutate(random, value) });
    verifyLayout(record);
    return record;
  });
  assert.doesNotMatch([...findings.faults].join(), UNPLANNED);
  // A version from the future is a fault of the whole journal, which would hide the others.
  if (record !== null) record.header.version = sound.header.version;
  return record;
}

async function folderWith(records: StoredRecord[]): Promise<string> {
  const dir = copyOfFolder(source.dir);
  await operateOn(dir, (batch, inventory) => {
    for (const { key, header, value } of records) inventory.put(batch, key, header, value);
  });
  return dir;
}

await t.test('a damaged record of any kind is passed, or its fault is named', async (t) => {
  const records = Array.from({ length: 3000 * SCALE }, () => subtlyDamaged(random.pick(STORED)));
  const passed = records.filter((record) => record !== null).length;
  t.ok(passed > records.length / 20 && passed < records.length / 2, `${passed} passed`);
});

await t.test('what a check passes, a server reads, changes and deletes', async (t) => {
  for (let run = 0; run < SCALE; run++) {
    let records = STORED.flatMap((stored) => {
      const isPart = stored.key[1] >= 0x80;
      const tries = isPart ? Number(random.chance(0.1)) : 5;
      return (
        Array.from({ length: tries }, () => subtlyDamaged(stored)).find((record) => record !== null) ?? []
      );
    });
    const faults = (await faultsOf(await folderWith(records))).join('\n');
    assert.doesNotMatch(faults, UNPLANNED);
    // A fault names the head, so no damaged part is kept, nor any head that has lost its parts.
    records = records.filter(({ key }) => key.hash >= 0 && !faults.includes(`'${key.latin1()}'`));
    if (faults.includes('no head names'))
      records = records.filter(({ key }) => !key.latin1().endsWith('-split'));
    const dir = await folderWith(records);

    const server = await start(t, { tables: TABLES }, { dir });
    const client = await server.connect();
    for (const table of ['text', 'hash', 'timed', 'list', 'set', 'zset'])
      await Model.read(client, `${table}:*`);
    const replies = await client.pipeline(
      SAMPLES.flatMap(({ reads, then = [] }) => [...reads.map(([command]) => command), ...then]),
    );
    const keys = (await client.call('KEYS', '*')) as string[];
    replies.push(...(await client.pipeline(keys.map((key) => ['DEL', key]))));
    t.strictSame(
      replies.map(String).filter((reply) => UNPLANNED.test(reply)),
      [],
    );
    t.ok(records.length > 40, `${records.length} damaged records`);
    t.equal(await server.stop(), 0);
    t.notMatch(server.output(), UNPLANNED);
  }
});
