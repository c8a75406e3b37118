import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { restore } from '../../src/backup/restore.js';
import { decodeRecord } from '../../src/store/disk/layout.js';
import { Rocks } from '../../src/store/disk/rocks.js';
import { decodeEntries } from '../../src/store/journal/entries.js';
import { faultsOf, newPath } from '../backup/setup.js';
import { eventually, start } from '../durability/harness/fixture.js';
import { copyOfFolder, keptPayloads } from './kept.js';
import { BACKUP, SAMPLES, TABLES } from './samples.js';

const READS = SAMPLES.flatMap(({ reads }) => reads);

async function readBack(t, dir: string): Promise<void> {
  t.strictSame(await faultsOf(dir), []);
  const settings = { tables: TABLES, maxmemory: '16mb', 'warm-start': 'yes' };
  const server = await start(t, settings, { dir });
  const client = await server.connect();
  await eventually(() => server.output().includes('The hot set is back'));
  const replies = await client.pipeline(READS.map(([command]) => command));
  READS.forEach(([[name, key], reply], index) => t.strictSame(replies[index], reply, `${name} ${key}`));
  t.has(await client.info(), { computes: 0, loads: 0 }, 'results were read, and not made again');
}

await t.test('the folder has every kind and trait of format 1', async (t) => {
  const sortsOf = (headers) => [...new Set(headers.map(({ kind, traits }) => `${kind}/${traits}`))].sort();
  const raw = '1/0 1/1 1/2 1/4 2/0 2/1 2/8 3/0 3/8 8/0 9/0 10/0 11/0 12/0 13/0'.split(' ');
  const [stamped, deleted] = [['4/0', '5/0'], '0/0'];
  const rocks = await Rocks.openToRead(join(copyOfFolder(), 'rocksdb'));
  const records = (await rocks.scan(Buffer.from('r'), Buffer.from('s'), 10_000)).map(decodeRecord);
  await rocks.close();
  t.strictSame(sortsOf(records.map(({ header }) => header)), [...raw, ...stamped].sort());
  const edits = keptPayloads()
    .flatMap(decodeEntries)
    .filter(({ type }) => type === 'edit');
  t.strictSame(sortsOf(edits.map(({ edit }) => edit.header)), [...raw, deleted].sort());
});

await t.test('the folder', (t) => readBack(t, copyOfFolder()));

await t.test('the backup', async (t) => {
  const dir = newPath();
  t.has(await restore(createReadStream(BACKUP), dir), { release: '0.1.0' });
  await readBack(t, dir);
});
