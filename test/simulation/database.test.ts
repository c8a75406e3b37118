// The simulation is only as good as its stand-in for RocksDB. So the same calls go to both, and must give the same results.
import { join } from 'node:path';
import t from 'tap';
import { type Platform, SYSTEM } from '../../src/base/platform/platform.js';
import { Rocks } from '../../src/storage/disk/rocks.js';
import { isLockHeld } from '../../src/storage/errors.js';
import { Random } from '../support/random.js';
import { SCALE, seedOf } from '../support/scale.js';
import { temporaryFolder } from '../support/servers.js';
import { openDatabase } from './platform/database.js';
import { Disk } from './platform/disk.js';
import { simulatedFiles } from './platform/files.js';
import { SimulatedProcess } from './platform/process.js';
import { Scheduler } from './platform/scheduler.js';

const EVERYTHING = [Buffer.of(), Buffer.alloc(4, 0xff), Infinity] as const;

function simulatedPlatform(scheduler: Scheduler, disk: Disk) {
  const clock = new SimulatedProcess(scheduler);
  const files = simulatedFiles(clock, disk);
  return { clock, files, openDatabase: (path, access) => openDatabase(clock, disk, path, access) };
}

/** Makes random calls, and returns their results as text. */
async function exercise(platform: Platform, folder: string) {
  const random = new Random(seedOf(1));
  const key = () =>
    Buffer.from(Array.from({ length: random.integer(1, 3) }, () => random.pick([0, 1, 0x80, 0xff])));
  const range = () => [key(), key()].sort(Buffer.compare) as [Buffer, Buffer];
  const operation = () => {
    if (random.chance(0.9))
      return { key: key(), value: random.chance(0.2) ? null : random.bytes(random.pick([0, 5, 3000])) };
    const [from, to] = range();
    return { from, to };
  };
  const results: string[] = [];
  const record = async (name: string, call: Promise<unknown>) => {
    const result = await call.catch((error) => (isLockHeld(error) ? 'locked' : 'failed'));
    const hex = (_key, value) => (value?.type === 'Buffer' ? Buffer.from(value.data).toString('hex') : value);
    results.push(`${name}: ${JSON.stringify(result, hex)}`);
  };

  let path = join(folder, '0');
  await platform.files.mkdir(folder, { recursive: true });
  await record('open a missing database to read', Rocks.openToRead(path, platform));
  let rocks = await Rocks.open(path, {}, platform);
  for (let round = 1; round <= 3 * SCALE; round++) {
    const snapshot = await rocks.snapshot();
    for (let step = 0; step < 25; step++) {
      await rocks.write(Array.from({ length: random.integer(0, 8) }, operation));
      await record('read', rocks.read([key(), key(), key()]));
      await record('scan', random.pick([rocks, snapshot]).scan(...range(), random.integer(1, 6)));
      if (random.chance(0.04)) await (random.chance(0.5) ? rocks.flush() : rocks.compact());
    }
    await record('open a second time', Rocks.open(path, {}, platform));
    await rocks.reopen();
    await record('scan a snapshot from before reopening', snapshot.scan(...range(), 1));
    await snapshot.release();
    await rocks.close();
    await record('read after closing', rocks.read([key()]));

    await platform.files.rename(path, (path = join(folder, String(round))));
    const reader = await Rocks.openToRead(path, platform);
    await record('scan after moving', reader.scan(EVERYTHING[0], EVERYTHING[1], 1000));
    await record('write to a reader', reader.write([{ key: key(), value: key() }]));
    await reader.close();
    rocks = await Rocks.open(path, {}, platform);
  }
  await rocks.close();
  return results;
}

await t.test('the stand-in answers as RocksDB does', async (t) => {
  const scheduler = new Scheduler();
  const platform = simulatedPlatform(scheduler, new Disk(new Random(1)));
  t.strictSame(
    await scheduler.run(() => exercise(platform, '/data')),
    await exercise(SYSTEM, temporaryFolder()),
  );
});

await t.test('a power cut keeps what was flushed, and then the first few batches, each whole', async (t) => {
  const keptCounts = new Set<number>();
  const scheduler = new Scheduler();
  const batchOf = (number: number) =>
    [0, 1].map((half) => ({ key: Buffer.of(number, half), value: Buffer.alloc(50) }));
  await scheduler.run(async () => {
    for (let seed = 0; seed < 60; seed++) {
      const disk = new Disk(new Random(seed));
      const platform = simulatedPlatform(scheduler, disk);
      const rocks = await Rocks.open('/rocksdb', {}, platform);
      for (let number = 0; number < 5; number++) {
        await rocks.write(batchOf(number));
        if (number === 1) await rocks.flush();
      }
      platform.clock.kill();
      disk.cutPower();
      const kept = await (
        await Rocks.open('/rocksdb', {}, simulatedPlatform(scheduler, disk))
      ).scan(...EVERYTHING);
      keptCounts.add(kept.every(({ key }, index) => key[0] === index >> 1) ? kept.length / 2 : NaN);
    }
  });
  t.strictSame([...keptCounts].sort(), [2, 3, 4, 5]);
});
