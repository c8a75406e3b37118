// `make failovers`. Real Sentinels replace a primary again and again under load, and no confirmed write may be lost.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Random, until } from '../support/client.js';
import { seedOf } from '../support/scale.js';
import { GROUP, type Member, WatchedGroup } from '../support/watched-group.js';
import { Writers } from './writers.js';

const MAXMEMORY_MB = 4;
const DATA_BYTES = 10 * MAXMEMORY_MB * 2 ** 20;
/** A run that hangs is stopped after this long for each failover. */
const SECONDS_PER_FAILOVER = 60;
const PATIENCE_MS = 60_000;
/** So many writes must be confirmed before each fault, which also shows that the group has recovered. */
const WRITES_PER_ROUND = 300;

const count = Number(parseArgs({ options: { count: { type: 'string', default: '50' } } }).values.count);
if (!(Number.isInteger(count) && count >= 1 && count <= 500))
  throw new Error('--count must be from 1 to 500');
const limitMs = (count + 2) * SECONDS_PER_FAILOVER * 1000;
setTimeout(() => {
  throw new Error('The run has taken too long');
}, limitMs).unref();

const startedAt = Date.now();
const say = (text: string): void =>
  console.log(`${String(Math.round((Date.now() - startedAt) / 1000)).padStart(4)} s  ${text}`);
const random = new Random(seedOf(1));

/** Each starts a fault of the primary, and returns how to end it. */
const FAULTS: Record<string, (primary: Member, replica: Member) => Promise<() => unknown>> = {
  async 'a kill'({ server }) {
    await server.kill();
    return () => server.restart();
  },
  'a freeze'({ server }) {
    server.freeze();
    return Promise.resolve(() => server.thaw());
  },
  'a partition'({ relay }) {
    relay.stall();
    return Promise.resolve(() => relay.resume());
  },
  async 'a kill while one replica lags'({ server, relay }, replica) {
    replica.server.freeze();
    await sleep(random.integer(50, 500));
    await server.kill();
    relay.cut();
    replica.server.thaw();
    return () => server.restart();
  },
  'a partition that loses its packets'({ relay }) {
    relay.stall();
    return Promise.resolve(() => {
      relay.cut();
      relay.resume();
    });
  },
};

const group = await WatchedGroup.start({ maxmemory: `${MAXMEMORY_MB}mb` }, { isHurried: true });
const writers = new Writers((await group.untilWhole()).server, DATA_BYTES, random);

/** Waits until the group is whole, and has confirmed more writes. Returns its primary. */
async function untilRecovered(): Promise<Member> {
  const wanted = writers.confirmed.length + WRITES_PER_ROUND;
  const hasRecovered = async (): Promise<boolean> => {
    // On a busy machine, the Sentinels may fail over by themselves.
    writers.primary = (await group.primary())?.server ?? writers.primary;
    return writers.confirmed.length >= wanted;
  };
  await until(hasRecovered, PATIENCE_MS, 200);
  return group.untilWhole();
}

async function run(): Promise<void> {
  await writers.fill();
  writers.start();
  let primary = await untilRecovered();
  const faults = Object.entries(FAULTS);
  for (let round = 0; round < count; round++) {
    const [name, begin] = faults[round % faults.length];
    const end = await begin(primary, random.pick(group.members.filter((each) => each !== primary)));
    await group.sentinels.untilReplaced(GROUP, primary.relay);
    writers.primary = (await group.primary())?.server ?? writers.primary;
    await sleep(random.integer(0, 1000));
    await end();
    primary = await untilRecovered();
    const lost = await writers.checkLog(primary.server);
    say(`${round + 1}: ${name}; all ${writers.confirmed.length} confirmed writes kept, ${lost} others lost`);
  }
  await writers.stop();

  const client = await primary.server.connect();
  await client.pipeline([
    ['DEL', 'nothing'],
    ['WAIT', 2, PATIENCE_MS],
  ]);
  const kept = new Set<string>();
  for (const { server } of group.members) {
    await writers.checkLog(server);
    kept.add((await writers.checkKeys(server)).join());
  }
  if (kept.size > 1) throw new Error('The three servers differ');
  say(`Passed: ${count} failovers lost none of ${writers.confirmed.length} confirmed writes`);
}

try {
  await run();
} catch (error) {
  for (const server of [...group.members.map((member) => member.server), ...group.sentinels.servers])
    console.error(`The log of ${server.address} ends:\n${server.output().slice(-4000)}`);
  throw error;
} finally {
  await writers.stop();
  await group.dispose();
}
