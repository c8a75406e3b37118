import { type Server, startRedis, startWarmfront } from '../test/support/servers.js';
import { ampleMemoryBytes, type DataSet, KEY, PIPELINE, strings } from './data-sets.js';
import { formatMegabytes, formatNumber, formatTable } from './format.js';
import { sendEach } from './generators/builtin.js';
import { sendDuring } from './generators/paced.js';
import { Info } from './info.js';
import type { Options } from './options.js';
import { residentBytes } from './process-usage.js';
import { waitUntilQuiet } from './quiet.js';
import { median } from './statistics.js';
import type { Generator, Traffic } from './traffic.js';

const GROWTH = 10;
const PROBE: Traffic = { command: ['PING'], ids: 1, pipeline: 1 };
const PROBES_PER_SECOND = 500;
const START_TIMEOUT_MS = 600_000;

export interface Scale {
  readonly label: string;
  readonly keys: number;
  readonly writesPerSecond: number;
  readonly readsPerSecond: number;
  readonly peakRssBytes: number;
  /** The longest wait for a `PING` during the load, the background work that it leaves, and the reads. */
  readonly longestPauseMs: number;
  /** A clean stop, which saves what is in memory, and the start after it. */
  readonly stopSeconds: number;
  readonly startSeconds: number;
}

/** Each server in turn holds all of a data set in memory, and then ten times as much. */
export async function measureScale(options: Options, generator: Generator): Promise<Scale[]> {
  const scales: Scale[] = [];
  for (const data of [strings(options.keys, 100), strings(options.keys * GROWTH, 100)]) {
    const starts = {
      Warmfront: (): Promise<Server> => startWarmfront({ maxmemory: ampleMemoryBytes(data) }),
      'Redis, AOF': (): Promise<Server> => startRedis({ appendonly: 'yes' }),
    };
    for (const [label, start] of Object.entries(starts)) {
      const server = await start();
      try {
        scales.push({ label, keys: data.ids, ...(await measure(server, data, generator, options)) });
      } finally {
        await server.dispose();
      }
    }
  }
  return scales;
}

async function measure(
  server: Server,
  data: DataSet,
  generator: Generator,
  { rounds, seconds }: Options,
): Promise<Omit<Scale, 'label' | 'keys'>> {
  const read = generator.prepare({ command: ['GET', KEY], ids: data.ids, pipeline: PIPELINE });
  const client = await server.connect();
  const info = async (): Promise<Info> => new Info(await client.info());
  const [pings, rates] = await sendDuring(server.port, PROBE, PROBES_PER_SECOND, async () => {
    const writesPerSecond = (await sendEach(server.port, data)).requestsPerSecond;
    await waitUntilQuiet([{ pid: server.pid, backends: [], info }]);
    const reads: number[] = [];
    while (reads.length < rounds) reads.push((await read(server.port, seconds)).requestsPerSecond);
    return { writesPerSecond, readsPerSecond: median(reads) };
  });
  const peakRssBytes = residentBytes(server.pid, 'VmHWM');
  const stopSeconds = await secondsFor(server.stop());
  const startSeconds = await secondsFor(server.restart({}, { startTimeoutMs: START_TIMEOUT_MS }));
  const keys = await (await server.connect()).call('DBSIZE');
  if (keys !== data.ids)
    throw new Error(`${JSON.stringify(keys)} of ${data.ids} keys came back after a restart`);
  return { ...rates, peakRssBytes, longestPauseMs: pings.quantileMs(1), stopSeconds, startSeconds };
}

async function secondsFor(work: Promise<unknown>): Promise<number> {
  const startMs = performance.now();
  await work;
  return (performance.now() - startMs) / 1000;
}

export function reportScale(scales: readonly Scale[]): string {
  return [
    `scale: keys of 100 bytes in ample memory, pipeline ${PIPELINE}; the pause is the longest wait for a PING`,
    formatTable([
      ['', 'keys', 'new keys/s', 'GET/s', 'peak RSS', 'pause ms', 'stop s', 'start s'],
      ...scales.map((scale) => [
        scale.label,
        formatNumber(scale.keys),
        formatNumber(scale.writesPerSecond),
        formatNumber(scale.readsPerSecond),
        formatMegabytes(scale.peakRssBytes),
        formatNumber(scale.longestPauseMs),
        formatNumber(scale.stopSeconds, 1),
        formatNumber(scale.startSeconds, 1),
      ]),
    ]),
  ].join('\n');
}
