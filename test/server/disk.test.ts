import {
  closeSync,
  constants,
  existsSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { getPriority } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { Rocks } from '../../src/storage/disk/rocks.js';
import { keysOf, load, valueOf } from '../commands/features/setup.js';
import { until } from '../support/until.js';
import { startWarmfront, temporaryFolder } from '../support/servers.js';

const MIB = 2 ** 20;
const isDirect = hasDirectIo();
const server = await startWarmfront({ maxmemory: '1mb', 'direct-reads': isDirect ? 'yes' : 'no' });
t.teardown(() => server.dispose());
const proc = `/proc/${server.pid}`;
const ON_LINUX = { skip: process.platform !== 'linux' && 'reads /proc' };

const NEEDS_DIRECT_IO = { skip: !isDirect && 'the temporary folder has no direct I/O' };

function hasDirectIo() {
  try {
    closeSync(openSync(join(temporaryFolder(), 'probe'), constants.O_CREAT | constants.O_DIRECT));
    return constants.O_DIRECT !== undefined;
  } catch {
    return false;
  }
}

await t.test(
  'direct-reads opens the tables past the cache, and reads every record',
  NEEDS_DIRECT_IO,
  async (t) => {
    const client = await server.connect();
    const keys = keysOf('direct', 2000);
    await load(client, keys);
    await client.call('SAVE');
    t.strictSame(
      await client.call('MGET', ...keys),
      keys.map((key) => valueOf(key)),
    );
    const flags = readdirSync(`${proc}/fd`)
      .filter((fd) => readlinkSync(`${proc}/fd/${fd}`).endsWith('.sst'))
      .map((fd) => parseInt(/flags:\s*(\d+)/.exec(readFileSync(`${proc}/fdinfo/${fd}`, 'utf8'))[1], 8));
    t.ok(flags.length > 0 && flags.every((bits) => bits & constants.O_DIRECT));
  },
);

await t.test("RocksDB's write buffer follows maxmemory, unless write-buffer-size is set", async (t) => {
  for (const [settings, megabytes] of [
    [{ maxmemory: '8mb' }, 16],
    [{ maxmemory: '512mb' }, 32],
    [{ maxmemory: '4gb' }, 64],
    [{ maxmemory: '4gb', 'write-buffer-size': '2mb' }, 2],
  ]) {
    const other = await startWarmfront(settings);
    t.teardown(() => other.dispose());
    // RocksDB writes the options that it runs with to a file.
    const folder = join(other.dir, 'rocksdb');
    const file = readdirSync(folder).find((name) => name.startsWith('OPTIONS-'));
    t.match(readFileSync(join(folder, file), 'utf8'), ` write_buffer_size=${megabytes * MIB}\n`);
  }
});

await t.test("RocksDB's own threads yield to the one that runs commands", ON_LINUX, async (t) => {
  const threads = readdirSync(`${proc}/task`).filter((id) =>
    readFileSync(`${proc}/task/${id}/comm`, 'utf8').startsWith('rocksdb:low'),
  );
  t.ok(threads.length > 0 && threads.every((id) => getPriority(Number(id)) > getPriority(server.pid)));
});

await t.test("of RocksDB's old logs, only the last is kept", async (t) => {
  const path = temporaryFolder();
  for (let opening = 0; opening < 4; opening++) await (await Rocks.open(path, undefined, SYSTEM)).close();
  t.equal(readdirSync(path).filter((name) => name.startsWith('LOG.old')).length, 1);
});

function logSizes(path: string): number[] {
  const names = readdirSync(path).filter((name) => name.startsWith('LOG'));
  return names.map((name) => statSync(join(path, name), { throwIfNoEntry: false })?.size ?? 0);
}

await t.test("RocksDB's LOG is bounded while it is open, and stays current", ON_LINUX, async (t) => {
  const path = temporaryFolder();
  const rocks = await Rocks.open(path, undefined, SYSTEM);
  t.teardown(() => rocks.close());
  const flushesInLog = () => {
    // The file is missing for a moment when it is replaced, which this flag allows for.
    const text = readFileSync(join(path, 'LOG'), { encoding: 'latin1', flag: 'a+' });
    return Array.from(text.matchAll(/"table_file_creation".*"num_entries": (\d+)/g), (match) =>
      Number(match[1]),
    );
  };
  // A flush adds some 5 KB. A late one of each round is known by its number of entries.
  for (const entries of [22, 33]) {
    for (let flush = 250; flush > 0; flush--) {
      const keys = keysOf('key', flush === 2 ? entries : 1);
      await rocks.write(keys.map((key) => ({ key: Buffer.from(key), value: Buffer.of(1) })));
      await rocks.flush();
    }
    await until(() => logSizes(path).every((size) => size <= MIB) && flushesInLog().includes(entries));
  }
  t.ok(logSizes(path).length <= 2);
  const heldBytes = readdirSync('/proc/self/fd')
    .map((fd) => `/proc/self/fd/${fd}`)
    .filter((link) => existsSync(link) && readlinkSync(link).startsWith(join(path, 'LOG')))
    .map((link) => statSync(link).blocks * 512);
  t.ok(
    heldBytes.length > 0 && heldBytes.every((bytes) => bytes < 1.1 * MIB),
    'also the file that RocksDB holds',
    { heldBytes },
  );
});

await t.test('openings that fail leave no pile of logs, and a huge old log is removed', async (t) => {
  const path = temporaryFolder();
  await (await Rocks.open(path, undefined, SYSTEM)).close();
  truncateSync(join(path, 'LOG'), 100 * MIB);
  await (await Rocks.open(path, undefined, SYSTEM)).close();
  t.ok(logSizes(path).every((size) => size <= MIB));
  writeFileSync(join(path, 'CURRENT'), 'damaged');
  for (let opening = 0; opening < 4; opening++) await t.rejects(Rocks.open(path, undefined, SYSTEM));
  t.equal(logSizes(path).length, 2);
});
