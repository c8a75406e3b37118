/* Whether the time of a window import grows in proportion to its events. */
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { SeededRandom } from '../../src/base/random/seeded-random.js';
import { temporaryFolder } from '../../test/support/servers.js';
import { tableStats } from '../decisions.js';
import { formatNumber } from '../format.js';
import { markdownSection, markdownTable } from '../markdown.js';
import { interleave, secondsFor } from '../rounds.js';
import { type Context, defineSection } from '../section.js';
import { cpuSeconds } from '../servers/process-usage.js';
import { waitUntilQuiet } from '../servers/quiet.js';
import { withServer } from '../servers/server.js';
import { median } from '../statistics.js';
import { HOUR_MS, TABLE, TILES, windowServer } from '../workloads/windows.js';
import { runImport } from './importer.js';

const GROWTH = 4;
const EVENTS_PER_WRITE = 10_000;
/** A run that is slower than this is ended. */
const LEAST_EVENTS_PER_SECOND = 1000;

interface Round {
  readonly seconds: number;
  readonly serverCpuSeconds: number;
}

interface WindowImports {
  readonly entities: number;
  /** The smaller comes first. */
  readonly files: readonly { readonly events: number; readonly rounds: readonly Round[] }[];
}

export const WINDOW_IMPORT = defineSection('window-import', [], measure, report);

async function measure({ sizes: { events, entities, loads } }: Context): Promise<WindowImports> {
  const folder = temporaryFolder();
  const counts = [events, events * GROWTH];
  const pathOf = (count: number): string => join(folder, `${count}.csv`);
  for (const count of counts) writeEvents(pathOf(count), count, entities);
  const rounds = await interleave(counts, loads, (count) => importEvents(pathOf(count), count, entities));
  return { entities, files: counts.map((count, at) => ({ events: count, rounds: rounds[at] })) };
}

/** Events of random entities, at random times of the last 30 days. */
function writeEvents(path: string, count: number, entities: number): void {
  const random = new SeededRandom(1);
  const nowMs = Date.now();
  const line = (): string =>
    `${random.integer(1, entities)},${nowMs - random.integer(0, TILES * HOUR_MS)},${random.integer(0, 96)}\n`;
  appendFileSync(path, 'id,ts,amount\n');
  for (let first = 0; first < count; first += EVENTS_PER_WRITE)
    appendFileSync(path, Array.from({ length: Math.min(EVENTS_PER_WRITE, count - first) }, line).join(''));
}

function importEvents(path: string, count: number, entities: number): Promise<Round> {
  return withServer(windowServer(entities), async (server) => {
    await waitUntilQuiet([server]);
    const cpuSecondsBefore = cpuSeconds(server.pid);
    const flags = ['--table', TABLE, '--key', 'id', '--time', 'ts'];
    const seconds = await secondsFor(() => runImport(path, server, flags, count / LEAST_EVENTS_PER_SECOND));
    await waitUntilQuiet([server]);
    const serverCpuSeconds = cpuSeconds(server.pid) - cpuSecondsBefore;
    const added = (await tableStats(await server.client(), TABLE)).number('events');
    if (added !== count) throw new Error(`the import added ${added} of ${count} events`);
    return { seconds, serverCpuSeconds };
  });
}

function report({ entities, files }: WindowImports): string {
  const medians = files.map(({ events, rounds }) => ({
    events,
    seconds: median(rounds.map((round) => round.seconds)),
    serverCpuSeconds: median(rounds.map((round) => round.serverCpuSeconds)),
  }));
  const rows = medians.map(({ events, seconds, serverCpuSeconds }) => [
    formatNumber(events),
    formatNumber(seconds, 2),
    formatNumber(serverCpuSeconds, 2),
    formatNumber(events / seconds),
    formatNumber(seconds / medians[0].seconds, 2),
  ]);
  return markdownSection(
    'Window import',
    `\`warmfront import\` reads a CSV file of events for ${formatNumber(entities)} entities, at random times of the ` +
      `last 30 days. The ratio compares the times, and is ${GROWTH} if they grow in proportion to the events. ` +
      "A time includes the importer's start, which lowers the ratio a little.",
    markdownTable([['Events', 'Time, s', "The server's CPU, s", 'Events/s', 'Ratio'], ...rows]),
  );
}
