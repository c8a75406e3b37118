import { closeSync, constants, openSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { getPriority } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { Rocks } from '../../src/store/disk/rocks.js';
import { keysOf, load, valueOf } from '../features/setup.js';
import { startWarmfront, temporaryFolder } from '../support/servers.js';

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

await t.test("RocksDB's own threads yield to the one that runs commands", ON_LINUX, async (t) => {
  const threads = readdirSync(`${proc}/task`).filter((id) =>
    readFileSync(`${proc}/task/${id}/comm`, 'utf8').startsWith('rocksdb:'),
  );
  t.ok(threads.length > 0 && threads.every((id) => getPriority(Number(id)) > getPriority(server.pid)));
});

await t.test("of RocksDB's old logs, only the last is kept", async (t) => {
  const path = temporaryFolder();
  for (let opening = 0; opening < 4; opening++) await (await Rocks.open(path)).close();
  t.equal(readdirSync(path).filter((name) => name.startsWith('LOG.old')).length, 1);
});
