import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import t from 'tap';
import { HotSetFile, HotSetWriter } from '../../src/server/warm-start/hot-set-file.js';
import { eventually, start } from '../storage/durability/harness/fixture.js';
import { copyOfFolder } from '../format-1/kept.js';
import { FOLDER, SAMPLES, TABLES } from '../format-1/samples.js';
import { Random } from '../support/random.js';
import { SCALE, seedOf } from '../support/scale.js';
import { mutate, UNPLANNED } from './mutate.js';

const HEADERS_BYTES = 16;
const EVICTIONS = ['auto', 'lru', 'mru', 'random', 'hyperbolic', 'tinylfu', 's3fifo'];
const random = new Random(seedOf(1));
const ENTRIES = [...new HotSetFile(readFileSync(join(FOLDER, 'hot-set.bin'))).entries()];

function fileOf(entries): Buffer {
  const writer = new HotSetWriter();
  for (const { key, policyState, bytes, partTable } of entries)
    writer.add(0, key, policyState, bytes, partTable);
  return Buffer.concat(writer.finish().pieces);
}

/** A block whose checksum is sound, whatever it holds. */
function blockOf(payload: Buffer): Buffer {
  return Buffer.concat([Buffer.from(Uint32Array.of(payload.length, crc32(payload)).buffer), payload]);
}

const damagedBlock = (entries) => blockOf(mutate(random, fileOf(entries).subarray(HEADERS_BYTES)));
const START = fileOf(ENTRIES).subarray(0, 8);

await t.test('a damaged file gives only entries that were written', async (t) => {
  const sound = fileOf(ENTRIES.slice(0, 5));
  const namesOf = (file) => [...file.entries()].map(({ key }) => key.latin1());
  const written = namesOf(new HotSetFile(sound));
  for (let run = 0; run < 500 * SCALE; run++) {
    const bytes = mutate(random, sound);
    if (bytes.length < 8 || bytes.toString('latin1', 0, 4) !== 'WFH1') {
      assert.throws(() => new HotSetFile(bytes), /does not start as a hot set does/);
      continue;
    }
    const names = namesOf(new HotSetFile(bytes));
    assert.deepEqual(names, written.slice(0, names.length));
  }
  t.equal(written.length, 5);
});

await t.test('under a sound checksum, entries lie within their block or it counts as damaged', async (t) => {
  let damaged = 0;
  for (let run = 0; run < 500 * SCALE; run++) {
    const bytes = Buffer.concat([START, damagedBlock([random.pick(ENTRIES), random.pick(ENTRIES)])]);
    const file = new HotSetFile(bytes);
    if (file.isDamaged) damaged++;
    for (const { key } of file.entries()) assert.ok(key.end <= bytes.length);
  }
  t.ok(damaged > 50 * SCALE && damaged < 450 * SCALE, `${damaged} damaged`);
});

await t.test(
  'a server warms from entries with any keys, sizes and states, and then evicts and serves',
  async (t) => {
    const reads = SAMPLES.flatMap(({ reads }) => reads);
    for (let run = 0; run < SCALE; run++) {
      const dir = copyOfFolder();
      const blocks = ENTRIES.map((entry) =>
        damagedBlock([{ ...entry, policyState: random.integer(0, 127) }]),
      ).filter((block) => {
        const file = new HotSetFile(Buffer.concat([START, block]));
        // A size past memory would end the warming there.
        return !file.isDamaged && [...file.entries()].every(({ bytes }) => bytes < 20_000);
      });
      const standings = fileOf(ENTRIES.map((entry) => ({ ...entry, policyState: random.integer(0, 127) })));
      writeFileSync(
        join(dir, 'hot-set.bin'),
        Buffer.concat([START, ...blocks, standings.subarray(START.length)]),
      );
      const eviction = random.pick(EVICTIONS);
      const server = await start(t, { tables: TABLES, 'warm-start': 'yes', eviction }, { dir });
      await eventually(() => server.output().includes('The hot set'));
      const client = await server.connect();
      await client.pipeline(
        Array.from({ length: 200 }, (_, at) => ['SET', `filler:${at}`, 'x'.repeat(10_000)]),
      );
      const replies = await client.pipeline(reads.map(([command]) => command));
      assert.deepEqual(
        replies,
        reads.map(([, reply]) => reply),
      );
      t.equal(await server.stop(), 0, eviction);
      t.match(server.output(), 'The hot set is back');
      t.notMatch(server.output(), UNPLANNED);
    }
  },
);
