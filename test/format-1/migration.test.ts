import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import t from 'tap';
import { Config } from '../../src/base/config/config.js';
import { loadSettings } from '../../src/base/config/load.js';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { Store } from '../../src/storage/store.js';
import { faultsOf } from '../storage/backup/setup.js';
import { Faults } from '../storage/durability/harness/faults.js';
import { eventually, refusalOf, start } from '../storage/durability/harness/fixture.js';
import { startWarmfront } from '../support/servers.js';
import { copyOfFolder } from './kept.js';
import { MAIN } from './samples.js';

const SETTINGS = { tables: MAIN.tables, maxmemory: '16mb' };
const formatOf = (dir: string) => JSON.parse(readFileSync(join(dir, 'warmfront.json'), 'utf8')).format;

async function openStore(dir: string, platform, lines: string[] = []): Promise<void> {
  const log = pino({}, { write: (line) => lines.push(JSON.parse(line).msg) });
  const store = await Store.open(dir, new Config(loadSettings(['--dir', dir])), [], 128, log, platform);
  await store.close({ checkpoint: false });
}

await t.test('the upgrade shows its progress, and happens once', async (t) => {
  const [dir, lines] = [copyOfFolder(), []];
  // Each look at this clock finds a minute gone, as in a large folder.
  let minutes = 0;
  const clock = Object.create(SYSTEM.clock, { monotonicMs: { value: () => ++minutes * 60_000 } });
  await openStore(dir, { ...SYSTEM, clock }, lines);
  await openStore(dir, { ...SYSTEM, clock }, lines);
  t.strictSame(lines, [
    'Upgrading the data folder from format 1 to format 2',
    'Listing the records on disk',
    'The data folder is now of format 2',
  ]);
  t.equal(formatOf(dir), 2);
});

await t.test('it does not begin without enough disk', async (t) => {
  const dir = copyOfFolder();
  const files = { ...SYSTEM.files, statfs: async () => ({ bavail: 256, bsize: 4096 }) };
  await t.rejects(
    openStore(dir, { ...SYSTEM, files }),
    /from format 1 to format 2 needs 25\.\d MB of free disk space, and there are 1\.0 MB/,
  );
  t.equal(formatOf(dir), 1);
  t.strictSame(await faultsOf(dir), []);
});

await t.test('the space that RocksDB sets aside as it opens is not counted twice', async (t) => {
  const dir = copyOfFolder();
  const filesBefore = String(readdirSync(join(dir, 'rocksdb')));
  const isOpen = () => String(readdirSync(join(dir, 'rocksdb'))) !== filesBefore;
  const files = { ...SYSTEM.files, statfs: async () => ({ bavail: isOpen() ? 4 : 26, bsize: 2 ** 20 }) };
  await openStore(dir, { ...SYSTEM, files });
  t.equal(formatOf(dir), 2);
});

await t.test('a disk that fails while the inventory is saved does not stop the start', async (t) => {
  const [dir, faults] = [copyOfFolder(), new Faults()];
  faults.set('rocks.write', 'fail');
  const server = await start(t, SETTINGS, { dir, env: faults.env });
  const client = await server.connect();
  t.match(String(await client.call('SET', 'new', 1)), /MISCONF/);
  faults.set('rocks.write', 'none');
  await eventually(async () => (await client.call('SET', 'new', 1)) === 'OK');
  t.equal(await server.stop(), 0);
  t.strictSame(await faultsOf(dir), []);
});

await t.test('it survives a kill at each step', async (t) => {
  const [dir, faults] = [copyOfFolder(), new Faults()];
  const moments = [
    ['rocks.scan', 'kill after', 1],
    ['rocks.write', 'kill before', 2],
    ['rocks.write', 'kill after', 2],
  ] as const;
  for (const [operation, fault, format] of moments) {
    faults.set(operation, fault);
    t.ok(await refusalOf(startWarmfront(SETTINGS, { dir, env: faults.env })), `${fault} ${operation}`);
    faults.set(operation, 'none');
    t.strictSame([formatOf(dir), await faultsOf(dir)], [format, []]);
  }
  const client = await (await start(t, SETTINGS, { dir })).connect();
  t.strictSame(
    await client.pipeline(MAIN.reads.map(([command]) => command)),
    MAIN.reads.map(([, reply]) => reply),
  );
});
