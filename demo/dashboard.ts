// Keeps a server and a proxy busy for a while, so that their dashboards have something to show.
import { setTimeout as sleep } from 'node:timers/promises';
import { uniformSampler, zipfSampler } from '../src/base/random/samplers.js';
import { Random } from '../test/support/random.js';
import { freePort, type Settings, startWarmfront } from '../test/support/servers.js';
import type { Flight } from './flights.js';
import { withPool } from './pool.js';
import { Scenario, SEED, ZIPF_EXPONENT } from './scenario.js';
import { flightTables } from './tables.js';

const MINUTES = 10;
const LOOKUPS_PER_STEP = 400;
const PAUSE_MS = 100;
/** A batch job comes and goes, and at its height makes this share of the look-ups, of flights chosen evenly. */
const BATCH_SHARE = 0.6;
const BATCH_PERIOD_MS = 100_000;

export async function showDashboards(
  flights: Flight[],
  poolFlights: Flight[],
  alone: Settings,
): Promise<void> {
  const [port, proxyPort] = [await freePort(), await freePort()];
  const server = await startWarmfront({ ...alone, 'admin-port': port });
  try {
    await withPool(
      async ({ proxy }) => {
        const scenarios = [
          new Scenario(flights, flightTables(flights), () => server.connect()),
          new Scenario(poolFlights, flightTables(poolFlights), () => proxy.connect()),
        ];
        console.log(`The server's dashboard  http://127.0.0.1:${port}/`);
        console.log(`The proxy's dashboard   http://127.0.0.1:${proxyPort}/`);
        console.log(`They load flights, and are then read for ${MINUTES} minutes. Ctrl-C ends it sooner.`);
        await Promise.all(scenarios.map(keepBusy));
      },
      { maxmemory: '2mb', 'admin-port': proxyPort },
    );
  } finally {
    await server.dispose();
  }
}

async function keepBusy(scenario: Scenario<Flight>): Promise<void> {
  await scenario.load();
  const random = new Random(SEED);
  const popular = zipfSampler(scenario.rows.length, ZIPF_EXPONENT, random);
  const any = uniformSampler(scenario.rows.length, random);
  const startedAt = Date.now();
  for (let elapsedMs = 0; elapsedMs < MINUTES * 60_000; elapsedMs = Date.now() - startedAt) {
    const batchShare = BATCH_SHARE * Math.sin((Math.PI * elapsedMs) / BATCH_PERIOD_MS) ** 8;
    await scenario.read(LOOKUPS_PER_STEP, () => (random.float() < batchShare ? any() : popular()));
    await sleep(PAUSE_MS);
  }
}
