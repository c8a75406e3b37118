// `make soak`. Half of the time is one stretch with no restart, for memory, and the other half is faults in turn.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { counter, eventually } from '../storage/durability/harness/fixture.js';
import { SmallDisk } from '../storage/durability/harness/small-disk.js';
import { Random, until } from '../support/client.js';
import { seedOf } from '../support/scale.js';
import { startWarmfront } from '../support/servers.js';
import { Load } from './load.js';
import { watchMemory } from './memory.js';

const MAXMEMORY_MB = 16;
const DISK_MB = 1024;
/** A run that hangs is stopped this long after it should have ended. */
const OVERTIME_SECONDS = 300;

const seconds = Number(
  parseArgs({ options: { seconds: { type: 'string', default: '600' } } }).values.seconds,
);
if (!(seconds >= 1 && seconds <= 86_400)) throw new Error('--seconds must be from 1 to 86400');
const disk = new SmallDisk(DISK_MB);
if (disk.unavailable) throw new Error(`The soak needs a disk to fill, and ${disk.unavailable}`);

const startedAt = Date.now();
const elapsedSeconds = (): number => Math.round((Date.now() - startedAt) / 1000);
const say = (text: string): void => console.log(`${String(elapsedSeconds()).padStart(4)} s  ${text}`);
const random = new Random(seedOf(1));
const server = await startWarmfront(
  {
    maxmemory: `${MAXMEMORY_MB}mb`,
    tables: fileURLToPath(new URL('tables.mjs', import.meta.url)),
    'disk-cost': 1,
    'warm-start': 'yes',
  },
  { dir: join(disk.path, 'data') },
);
const load = new Load(server, random);
const aWhile = (): Promise<void> => sleep(random.integer(5000, 25_000));

async function restart(): Promise<void> {
  await server.restart({ appendfsync: random.pick(['always', 'everysec', 'no']) });
}

/** A compaction frees room now and then, so the disk is filled again until writes have been refused for a while. */
async function exhaustDisk(): Promise<void> {
  const wanted = load.refusedWrites + 2000;
  load.tolerateDiskErrors(true);
  await until(() => (disk.fill(), load.refusedWrites >= wanted), 60_000, 200);
  load.count('full disks');
}

const FAULTS: Record<string, () => Promise<void>> = {
  async 'a kill'() {
    await load.during(() => aWhile().then(() => load.kill()));
    await restart();
  },
  async 'a full disk, and room again'() {
    await load.during(async () => {
      await exhaustDisk();
      disk.makeRoom();
      const client = await server.connect();
      await eventually(async () => (await client.call('SAVE')) === 'OK');
      await client.close();
      await aWhile();
    });
  },
  async 'a kill during a checkpoint'() {
    await load.during(async () => {
      await aWhile();
      (await server.connect()).write('SAVE\r\n');
      await sleep(random.integer(0, 150));
      await load.kill();
    });
    await restart();
  },
  async 'a kill on a full disk'() {
    // The clients have their replies first, since the model cannot tell which unanswered writes were refused.
    await load.during(exhaustDisk);
    await load.kill();
    disk.makeRoom();
    await restart();
  },
};

async function soak(): Promise<void> {
  say(`Filling a server of ${MAXMEMORY_MB} MB, with TEST_SEED=${seedOf(0)}`);
  await load.fill();
  const observer = await server.connect();
  const [inMemory, onDisk] = [
    await counter(observer, 'keys_in_memory'),
    await counter(observer, 'keys_on_disk'),
  ];
  say(`Mixed load with no restart, on ${inMemory} keys in memory and ${onDisk} on disk`);
  await load.during(() => watchMemory(observer, seconds / 2));
  await load.audit();
  const faults = Object.entries(FAULTS);
  for (let round = 0; round < faults.length || elapsedSeconds() < seconds; round++) {
    const [name, inflict] = faults[round % faults.length];
    await inflict();
    load.tolerateDiskErrors(false);
    await load.audit();
    say(`Nothing lost after ${name}`);
  }
}

function fail(error: unknown): never {
  console.error(`The server said:\n${server.output()}\nThe soak failed after ${elapsedSeconds()} s:`, error);
  process.exit(1);
}

setTimeout(() => fail('it hangs'), (seconds + OVERTIME_SECONDS) * 1000).unref();
await soak().catch(fail);
await server.dispose();
console.table(Object.fromEntries([...load.keepers].map(([name, { counts }]) => [name, counts])));
for (const [what, count] of load.tally) console.log(`${String(count).padStart(8)} ${what}`);
say('The soak passed');
