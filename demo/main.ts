import { formatMegabytes, formatNumber } from '../bench/format.js';
import { startWarmfront } from '../test/support/servers.js';
import { readFlights } from './flights.js';
import { reportAudit, reportLoad, reportReads } from './report.js';
import { READERS, Scenario, ZIPF_EXPONENT } from './scenario.js';

const FLIGHTS = 100_000;
const LOOKUPS = 25_000;
const MAXMEMORY_BYTES = 4 * 2 ** 20;

function print(text: string): void {
  console.log(`${text}\n`);
}

async function play(scenario: Scenario): Promise<void> {
  const memory = formatMegabytes(MAXMEMORY_BYTES);
  print(`1. Load ${formatNumber(FLIGHTS)} US flights of 2001, with their features, into ${memory} of memory`);
  await scenario.load();
  const loaded = await scenario.counters();
  print(reportLoad(scenario, loaded, MAXMEMORY_BYTES));

  const pattern = `Zipf ${ZIPF_EXPONENT}, ${READERS} connections`;
  print(`2. Look up ${formatNumber(LOOKUPS)} flights in every table (${pattern}), checking each value`);
  await scenario.read(LOOKUPS);
  print(reportReads(scenario, loaded, await scenario.counters()));

  print('3. Check every record');
  print(reportAudit(scenario, await scenario.audit()));
  console.log(`No value was wrong and no raw record was lost. Done in ${formatNumber(process.uptime())} s.`);
}

try {
  const flights = await readFlights(FLIGHTS);
  const server = await startWarmfront({ maxmemory: MAXMEMORY_BYTES });
  try {
    await play(new Scenario(flights, () => server.connect()));
  } finally {
    await server.dispose();
  }
} catch (error) {
  console.error(`demo: ${(error as Error).message}`);
  process.exitCode = 1;
}
