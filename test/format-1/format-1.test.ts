import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { restore } from '../../src/storage/backup/restore.js';
import { decodeSeparateValue } from '../../src/storage/disk/layout.js';
import { Rocks } from '../../src/storage/disk/rocks.js';
import { decodeEntries } from '../../src/storage/journal/entries.js';
import { faultsOf, newPath } from '../storage/backup/setup.js';
import { eventually, start } from '../storage/durability/harness/fixture.js';
import type { Client } from '../support/client.js';
import type { Fixture } from './fixture.js';
import { copyOfFolder, keptPayloads } from './kept.js';
import { MAIN, PLACES } from './samples.js';
import { SUPPLEMENT, windowRead } from './supplement/samples.js';

async function checkReads(t, client: Client, reads: Fixture['reads']): Promise<void> {
  const replies = await client.pipeline(reads.map(([command]) => command));
  reads.forEach(([[name, key], reply], index) => t.strictSame(replies[index], reply, `${name} ${key}`));
}

async function readBack(t, { tables, reads }: Fixture, dir: string): Promise<Client> {
  t.strictSame(await faultsOf(dir), []);
  const settings = { tables, maxmemory: '16mb', 'warm-start': 'yes' };
  const server = await start(t, settings, { dir });
  const client = await server.connect();
  await eventually(() => server.output().includes('The hot set is back'));
  await checkReads(t, client, reads);
  t.has(await client.info(), { computes: 0, loads: 0 }, 'results were read, and not made again');
  return client;
}

await t.test('the folder has every kind and trait of format 1', async (t) => {
  const sortsOf = (headers) => [...new Set(headers.map(({ kind, traits }) => `${kind}/${traits}`))].sort();
  const raw = '1/0 1/1 1/2 1/4 2/0 2/1 2/8 3/0 3/8 8/0 9/0 10/0 11/0 12/0 13/0'.split(' ');
  const [stamped, deleted] = [['4/0', '5/0'], '0/0'];
  const rocks = await Rocks.openToRead(join(copyOfFolder(), 'rocksdb'), SYSTEM);
  const records = (await rocks.scan(Buffer.from('r'), Buffer.from('s'), 10_000)).map(decodeSeparateValue);
  await rocks.close();
  t.strictSame(sortsOf(records.map(({ header }) => header)), [...raw, ...stamped].sort());
  const edits = keptPayloads()
    .flatMap(decodeEntries)
    .filter(({ type }) => type === 'edit');
  t.strictSame(sortsOf(edits.map(({ edit }) => edit.header)), [...raw, deleted].sort());
});

async function restored(t, { backup }: Fixture): Promise<string> {
  const dir = newPath();
  t.has(await restore(createReadStream(backup), dir, SYSTEM), { release: '0.1.0' });
  return dir;
}

const SOURCES = { folder: (t, { folder }: Fixture) => copyOfFolder(folder), backup: restored };

for (const [source, open] of Object.entries(SOURCES)) {
  await t.test(`the ${source}`, async (t) => {
    await readBack(t, MAIN, await open(t, MAIN));
  });

  await t.test(`the ${source} with projected vectors and window batches`, async (t) => {
    const client = await readBack(t, SUPPLEMENT, await open(t, SUPPLEMENT));
    for (const table of PLACES) {
      const token = String(await client.call('GET', `token:${table}`));
      t.equal(await client.call('FEATURE.BATCH', table, 'COMMIT', token), 'OK', 'a staged batch can land');
      await checkReads(t, client, [
        windowRead(`${table}:small`, 2, 1001),
        windowRead(`${table}:split`, 0, null),
      ]);
    }
  });
}
