import { copyFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import t from 'tap';
import { defaultSettings, SYSTEM } from '../../src/base/index.js';
import { IDLE_TIMES_FILE, saveIdleTimes } from '../../src/storage/idle/idle-file.js';
import { ReadTimes } from '../../src/storage/idle/read-times.js';
import { WriteTimes } from '../../src/storage/idle/write-times.js';
import { words } from '../commands/compat/harness/scripts.js';
import { keysOf, load, meta, run } from '../commands/features/setup.js';
import { until } from '../support/client.js';
import { startInProcess } from '../support/in-process.js';
import { ManualClock } from '../support/manual-clock.js';
import { temporaryFolder } from '../support/servers.js';

const send = (client, text: string) => run(client, text.split(';').map(words));
const idleTimes = (client, keys: string) =>
  client.pipeline(words(keys).map((key) => ['OBJECT', 'IDLETIME', key]));

async function start(t, settings = {}, clock = new ManualClock()) {
  return { clock, ...(await startInProcess(t, { maxmemory: '1mb', ...settings }, { clock })) };
}

await t.test('reads and writes reset the idle time, and inspections do not', async (t) => {
  const { client, clock } = await start(t);
  await send(
    client,
    'MSET get 1 strlen 1 setnx 1 incr 1 touch 1 looked 1 by:1 1; SADD sadd 1; SADD source 1; ZADD zscore 1 a',
  );
  clock.block(100_000);
  await send(
    client,
    `GET get; STRLEN strlen; SETNX setnx 2; INCR incr; TOUCH touch; SADD sadd 1; SORT source BY by:* STORE target;
    MULTI; ZSCORE zscore a; EXEC; TTL looked; TYPE looked; EXISTS looked; OBJECT IDLETIME looked; MEMORY USAGE looked; WATCH looked`,
  );
  clock.block(7000);
  t.strictSame(
    await idleTimes(client, 'get strlen setnx incr touch sadd source by:1 target zscore'),
    Array(10).fill(7),
  );
  t.strictSame(await idleTimes(client, 'looked absent'), [107, null]);
});

await t.test('each second of reads counts, or with very many keys each few seconds', async (t) => {
  const { client, clock } = await start(t, { maxmemory: '64mb' });
  const keys = keysOf('k', 7500);
  await run(client, [['MSET', ...keys.flatMap((key) => [key, 1])]]);
  const idleAfter = async (ms: number, ...commands: string[][]) => {
    clock.block(ms);
    await run(client, commands);
    return idleTimes(client, 'k:0 k:7499');
  };
  t.strictSame(await idleAfter(5000, ['GET', 'k:0'], ['GET', 'k:0']), [0, 5]);
  t.strictSame(await idleAfter(1000, ['MGET', ...keys]), [0, 0]);
  t.strictSame(await idleAfter(1000, ['MGET', 'k:0', 'k:7499']), [0, 1]);
  t.strictSame(await idleAfter(1000, ['MGET', 'k:0', 'k:7499']), [0, 0]);
});

await t.test('each database has its own, which SWAPDB takes along', async (t) => {
  const { client, clock } = await start(t);
  await send(client, 'SET a 1; SELECT 1; SET a 1');
  clock.block(20_000);
  await send(client, 'GET a; SWAPDB 0 1');
  clock.block(1000);
  t.strictSame(await send(client, 'OBJECT IDLETIME a; SELECT 0; OBJECT IDLETIME a'), [21, 'OK', 1]);
});

await t.test(
  'a write that changes nothing uses its keys, and no key named like another argument',
  async (t) => {
    const { client, clock } = await start(t);
    await send(client, 'XGROUP CREATE jobs workers $ MKSTREAM; SET STREAMS 1');
    clock.block(5000);
    await send(client, 'XREADGROUP GROUP workers one STREAMS jobs 0');
    await send(client, 'XREADGROUP GROUP workers one COUNT 9 STREAMS jobs >');
    t.strictSame(await idleTimes(client, 'jobs STREAMS'), [0, 5]);
  },
);

await t.test('CLIENT NO-TOUCH spares the idle time, except from TOUCH', async (t) => {
  const { client, clock } = await start(t);
  await send(client, 'MSET read 1 written 1 touched 1 later 1');
  clock.block(50_000);
  await send(
    client,
    'CLIENT NO-TOUCH ON; GET read; INCR written; MULTI; GET read; TOUCH touched; INCR written; EXEC; SET new 1',
  );
  const replies = await client.pipeline(['MULTI', 'COPY read b junk', 'PING', 'EXEC'].map(words));
  t.match(replies[3], [{ message: 'ERR syntax error' }, 'PONG']);
  t.match(await client.call('CLIENT', 'INFO'), / flags=T /);
  await send(client, 'RESET; GET later');
  clock.block(2000);
  t.strictSame(await idleTimes(client, 'read written touched new later'), [52, 52, 2, 2, 2]);
});

await t.test('idle times survive eviction and a clean stop, and start again after a crash', async (t) => {
  const dir = temporaryFolder();
  const first = await start(t, { dir, eviction: 'lru', 'table-priority': 'no' });
  const { clock } = first;
  await send(first.client, 'MSET written 1 read 1');
  clock.block(60_000);
  await send(first.client, 'GET read');
  clock.block(10_000);
  await load(first.client, keysOf('flood', 250), { bytes: 8000 });
  await until(async () => (await meta(first.client, 'read')).tier === 'disk');
  await send(first.client, 'CLIENT NO-TOUCH ON; GET read');
  t.strictSame(await idleTimes(first.client, 'written read flood:0'), [70, 10, 0]);
  t.equal((await meta(first.client, 'read')).tier, 'disk', 'a read without a touch leaves its key on disk');
  await until(async () => (await meta(first.client, 'written')).tier === 'disk');
  await send(first.client, 'SET written 2');
  t.strictSame(await idleTimes(first.client, 'written'), [70], 'nor does an overwrite on disk count');
  await first.client.close();
  await first.server.shutDown({ checkpoint: true });

  const file = join(dir, IDLE_TIMES_FILE);
  copyFileSync(file, `${file}.copy`);
  clock.block(1_000_000);
  const second = await start(t, { dir }, clock);
  t.strictSame(await idleTimes(second.client, 'written read flood:0'), [1070, 1010, 1000]);
  t.notOk(existsSync(file), 'a crash now would leave no file');
  await second.client.close();
  await second.server.shutDown({ checkpoint: false });

  writeFileSync(file, readFileSync(`${file}.copy`).subarray(0, -1));
  const third = await start(t, { dir }, clock);
  clock.block(3000);
  t.strictSame(await idleTimes(third.client, 'written read'), [3, 3], 'a damaged file is as good as none');
});

await t.test('past idle-time-keys, a forgotten read gives an error and no guess', async (t) => {
  const { client, clock } = await start(t, { 'idle-time-keys': 100 });
  const readAll = async (keys: string[]) => {
    await run(
      client,
      keys.map((key) => ['GET', key]),
    );
    await clock.advance(11_000);
  };
  const [old, deleted, middle, recent] = ['old', 'deleted', 'middle', 'recent'].map((name) =>
    keysOf(name, 80),
  );
  await load(client, [...old, ...deleted, ...middle, ...recent], { bytes: 1 });
  clock.block(1000);
  await readAll(old);
  await run(client, [
    ['MGET', ...deleted],
    ['DEL', ...deleted],
    ['OBJECT', 'IDLETIME', 'old:0'],
  ]);
  await clock.advance(11_000);
  await readAll(middle.slice(0, 10));
  t.strictSame(await idleTimes(client, 'old:0 recent:0'), [33, 34], 'deleted keys make room first');

  await run(client, [
    ['MGET', ...recent],
    ['OBJECT', 'IDLETIME', 'old:0'],
  ]);
  await clock.advance(11_000);
  t.match(await idleTimes(client, 'old:0 middle:0 recent:0'), [
    { message: /^ERR the idle time is at least 44 seconds/ },
    22,
    11,
  ]);
});

await t.test('merged notes date a write to within a thousandth of its age', async (t) => {
  const writes = new WriteTimes();
  const now = 300_000;
  for (let second = 1; second <= now; second++) writes.note(second * 10, second);
  const errors = Array.from(
    { length: now },
    (_, second) => (writes.secondOf(second * 10 + 1) as number) - second - 1,
  );
  t.strictSame(
    errors.filter((error, second) => !(error >= 0 && error <= (now - second) / 1000)),
    [],
  );
  t.ok(writes.save().notes.length <= 65_536);
});

await t.test("the file's bytes", async (t) => {
  const [dir, reads, writes] = [temporaryFolder(), new ReadTimes(defaultSettings()), new WriteTimes()];
  reads.load((visit) => visit(1, 0x01020304, 0x1122));
  writes.note(9, 4386);
  writes.backdate(7, 4384);
  await saveIdleTimes({ reads, writes }, dir, SYSTEM.files);
  const bytes = readFileSync(join(dir, IDLE_TIMES_FILE));
  const json = '{"forgottenThrough":0,"writes":{"notes":[[9,4386]],"backdated":[[7,4384]]}}';
  t.equal(bytes.readUInt32LE(), crc32(bytes.subarray(4)));
  t.equal(bytes.toString('hex', 4), `4b000000${Buffer.from(json).toString('hex')}04030201010022110000`);
});
