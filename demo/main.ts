import { parseArgs } from 'node:util';
import { formatMegabytes, formatNumber } from '../bench/format.js';
import type { Client } from '../test/support/client.js';
import { startWarmfront } from '../test/support/servers.js';
import { readAircraft } from './aircraft.js';
import { showDashboards } from './dashboard.js';
import { readFlights, type Flight } from './flights.js';
import { spreadHotKey } from './hot-key.js';
import { countRecords, withPool, type Pool } from './pool.js';
import {
  reportAudit,
  reportChange,
  reportDecisions,
  reportLoad,
  reportPlacement,
  reportReads,
  reportSpread,
} from './report.js';
import { READERS, Scenario, ZIPF_EXPONENT } from './scenario.js';
import { AIRCRAFT_TABLE, flightTables, MODULE } from './tables.js';

const FLIGHTS = 100_000;
const LOOKUPS = 25_000;
const MAXMEMORY_BYTES = 4 * 2 ** 20;
const SETTINGS = { maxmemory: MAXMEMORY_BYTES, tables: MODULE };
const ADDED_DELAY_MINUTES = 120;
const POOL_FLIGHTS = 10_000;
const POOL_LOOKUPS = 5000;
const HOT_READS = 20_000;

function print(text: string): void {
  console.log(`${text}\n`);
}

async function delayFirstFlight(scenario: Scenario<Flight>): Promise<string> {
  const [flight] = scenario.rows;
  const delayed = { ...flight, delayMinutes: flight.delayMinutes + ADDED_DELAY_MINUTES };
  return reportChange(scenario, await scenario.change(0, delayed));
}

async function playAlone(scenario: Scenario<Flight>): Promise<void> {
  const memory = formatMegabytes(MAXMEMORY_BYTES);
  print(
    `1. Load ${formatNumber(FLIGHTS)} US flights of 2001 into ${memory} of memory. The server derives features by demo/module.ts`,
  );
  await scenario.load();
  const loaded = await scenario.counters();
  print(reportLoad(scenario, loaded, MAXMEMORY_BYTES));

  const pattern = `Zipf ${ZIPF_EXPONENT}, ${READERS} connections`;
  print(`2. Look up ${formatNumber(LOOKUPS)} flights in every table (${pattern}), checking each value`);
  await scenario.read(LOOKUPS);
  const read = await scenario.counters();
  print(reportReads(scenario, loaded, read));
  print(reportDecisions(await scenario.decisions(), read));

  print(`3. Delay one flight by ${ADDED_DELAY_MINUTES} minutes, and read what the server derives from it`);
  print(await delayFirstFlight(scenario));

  print("4. Check every record against the client's own computation");
  print(reportAudit(scenario, await scenario.audit()));
}

async function playPool(pool: Pool, flights: Flight[]): Promise<void> {
  const connect = (): Promise<Client> => pool.proxy.connect();
  const scenario = new Scenario(flights, flightTables(flights), connect);
  print(`5. Load ${formatNumber(flights.length)} of the flights through a proxy over three backends`);
  await scenario.load();
  print(reportPlacement(pool, await countRecords(pool)));

  print(
    `6. Look up ${formatNumber(POOL_LOOKUPS)} flights through the proxy, which derives their features; delay one again; check every record`,
  );
  await scenario.read(POOL_LOOKUPS);
  print(await delayFirstFlight(scenario));
  print(reportAudit(scenario, await scenario.audit()));

  const aircraft = new Scenario(readAircraft(), [AIRCRAFT_TABLE], connect);
  const [hot] = aircraft.rows;
  print(
    [
      `7. Read ${formatNumber(HOT_READS)} aircraft records under each of three settings, half of them ${aircraft.tables[0].keyOf(0)}`,
      `   The flights name no aircraft, so a record is one of ${aircraft.rows.length} makes and models in a sample of the FAA's`,
      `   wildlife strike reports. The ${hot.model} has the most, ${formatNumber(hot.strikes)}. The traffic is synthetic,`,
      '   and each count follows a warm-up of as many reads.',
    ].join('\n'),
  );
  await aircraft.load();
  print(reportSpread(pool, await spreadHotKey(pool, aircraft, HOT_READS)));
}

async function play(flights: Flight[]): Promise<void> {
  const server = await startWarmfront(SETTINGS);
  try {
    await playAlone(new Scenario(flights, flightTables(flights), () => server.connect()));
  } finally {
    await server.dispose();
  }
  await withPool((pool) => playPool(pool, flights.slice(0, POOL_FLIGHTS)));
  console.log(`No value was wrong and no raw record was lost. Done in ${formatNumber(process.uptime())} s.`);
  console.log('To watch such traffic in a browser: make demo ARGS=--dashboard');
}

try {
  const { dashboard } = parseArgs({ options: { dashboard: { type: 'boolean' } } }).values;
  const flights = await readFlights(FLIGHTS);
  await (dashboard ? showDashboards(flights, flights.slice(0, POOL_FLIGHTS), SETTINGS) : play(flights));
} catch (error) {
  console.error(`demo: ${(error as Error).message}`);
  process.exitCode = 1;
}
