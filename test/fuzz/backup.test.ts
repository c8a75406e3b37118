import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { decodeBlocks, encodeBlocks } from '../../src/storage/backup/blocks.js';
import { decodeItems, encodeAbout, encodeEntries, encodeFileStart } from '../../src/storage/backup/items.js';
import { checkBackup } from '../../src/tools/check/folder.js';
import { BACKUP } from '../format-1/samples.js';
import { Random } from '../support/random.js';
import { SCALE, seedOf } from '../support/scale.js';
import { mutate, UNPLANNED } from './mutate.js';

const random = new Random(seedOf(1));

async function* cutAtRandom(bytes: Buffer): AsyncGenerator<Buffer> {
  const at = random.integer(0, bytes.length);
  yield* [bytes.subarray(0, at), bytes.subarray(at)];
}

async function itemsOf(payloads: AsyncIterable<Buffer>) {
  const [files, entries] = [[], []];
  const about = await decodeItems(payloads, {
    file: async (path, content) => void files.push({ path, content: await buffer(content) }),
    entry: (entry) => void entries.push(entry),
  });
  return { about, files, entries };
}

function encodeItems({ about, files, entries }): Buffer {
  return Buffer.concat([
    encodeAbout(about),
    ...files.flatMap(({ path, content }) => [encodeFileStart(path, content.length), content]),
    ...encodeEntries(entries),
  ]);
}

const kept = await itemsOf(decodeBlocks(cutAtRandom(readFileSync(BACKUP))));
const brief = encodeItems({
  about: kept.about,
  files: kept.files.map(({ path, content }) => ({ path, content: content.subarray(0, 8) })),
  entries: kept.entries.slice(0, 3),
});

await t.test('any damage to a file is refused', async (t) => {
  const file = await buffer(encodeBlocks(cutAtRandom(brief)));
  for (let run = 0; run < 500 * SCALE; run++)
    await assert.rejects(buffer(decodeBlocks(cutAtRandom(mutate(random, file)))), /backup|Unpack it/);
  t.same(await buffer(decodeBlocks(cutAtRandom(file))), brief);
});

await t.test('damaged items are refused by name, or have only the paths of a data folder', async (t) => {
  let refused = 0;
  for (let run = 0; run < 500 * SCALE; run++) {
    const items = await itemsOf(cutAtRandom(mutate(random, brief, ['../', '/', '\0']))).catch((error) => {
      assert.match(error.message, /^The backup is damaged: /);
      refused++;
    });
    for (const { path } of items?.files ?? [])
      assert.match(path, /^(journal\/\d{12}\.journal|[a-z-]+\.(json|bin))$/);
  }
  t.ok(refused > 50 * SCALE && refused < 490 * SCALE, `${refused} refused`);
});

await t.test('a check names the faults of files, keys and values that have sound checksums', async (t) => {
  const sometimes = (share, bytes) => (random.chance(share) ? mutate(random, bytes) : bytes);
  for (let run = 0; run < 2 * SCALE; run++) {
    const items = encodeItems({
      about: kept.about,
      files: kept.files.map(({ path, content }) => ({ path, content: sometimes(0.2, content) })),
      entries: kept.entries.map(({ key, value }) => ({
        key: sometimes(0.1, key),
        value: sometimes(0.1, value),
      })),
    });
    const faults = await checkBackup(encodeBlocks(cutAtRandom(items))).then(
      ({ findings }) => [...findings.faults],
      (error) => [String(error)],
    );
    t.ok(faults.length > 0);
    t.strictSame(
      faults.filter((fault) => UNPLANNED.test(fault)),
      [],
    );
  }
});
