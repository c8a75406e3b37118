import { ampleMemoryBytes, KEY, PIPELINE, strings, valueOf } from './data-sets.js';
import { formatMegabytes, formatNumber, formatPercent, formatTable } from './format.js';
import { builtinGenerator, sendEach } from './generators/builtin.js';
import { sendDuring } from './generators/paced.js';
import { runProgram } from './generators/program.js';
import { parseRedisBenchmark } from './generators/redis-benchmark.js';
import type { Options } from './options.js';
import { waitUntilQuiet } from './quiet.js';
import { hitRatio, takeSnapshot } from './reads.js';
import { type Server, withServer } from './server.js';
import { median } from './statistics.js';
import { HOST, type Traffic } from './traffic.js';

const LOADED_VALUE_BYTES = 1024;
const LOADER_PIPELINE = 256;
const SLOWEST_WRITES_PER_SECOND = 1000;
/** The most that Warmfront's p99 should be, as a multiple of Redis's. */
const TARGET = 2;

interface Round {
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly writesPerSecond: number;
}

export interface BulkLatency {
  readonly residentKeys: number;
  readonly loadedKeys: number;
  readonly maxmemoryBytes: number;
  readonly readsPerSecond: number;
  /** The share of the reads that Warmfront answered from memory. */
  readonly hitRatio: number;
  readonly warmfront: readonly Round[];
  readonly redis: readonly Round[];
}

/** Reads at half of the slower server's peak rate, while one more client loads new keys as fast as it can. */
export function measureBulkLatency({ keys, rounds, seconds }: Options): Promise<BulkLatency> {
  const resident = strings(Math.ceil(keys / 10), 100);
  // redis-benchmark may abort at the end of a count that is not whole pipelines.
  const loadedKeys = Math.ceil(keys / 4 / LOADER_PIPELINE) * LOADER_PIPELINE;
  const maxmemoryBytes = Math.min(ampleMemoryBytes(resident), (loadedKeys * LOADED_VALUE_BYTES) / 4);
  const reads: Traffic = { command: ['GET', KEY], ids: resident.ids, pipeline: PIPELINE };
  return withServer({ program: 'warmfront', maxmemoryBytes }, (warmfront) =>
    withServer({ program: 'redis', appendOnly: true }, async (redis) => {
      const servers = [warmfront, redis];
      const peaks: number[] = [];
      for (const { port } of servers) {
        await sendEach(port, resident);
        await waitUntilQuiet(servers);
        peaks.push((await builtinGenerator.prepare(reads)(port, seconds)).requestsPerSecond);
      }
      const readsPerSecond = Math.min(...peaks) / 2;
      const before = await takeSnapshot(warmfront);
      const played = new Map(servers.map((server) => [server, [] as Round[]]));
      for (let round = 0; round < rounds; round++) {
        for (const server of round % 2 === 0 ? servers : servers.toReversed()) {
          await waitUntilQuiet(servers);
          const [latencies, writesPerSecond] = await sendDuring(server.port, reads, readsPerSecond, () =>
            load(server, `load${round}:`, loadedKeys),
          );
          const [p50Ms, p99Ms] = [latencies.quantileMs(0.5), latencies.quantileMs(0.99)];
          played.get(server)?.push({ p50Ms, p99Ms, writesPerSecond });
        }
      }
      return {
        residentKeys: resident.ids,
        loadedKeys,
        maxmemoryBytes,
        readsPerSecond,
        hitRatio: hitRatio('memory', before, await takeSnapshot(warmfront), 0),
        warmfront: played.get(warmfront) ?? [],
        redis: played.get(redis) ?? [],
      };
    }),
  );
}

/** Loads keys from a separate process, so that loading does not delay the readers' timing. Returns writes a second. */
async function load({ port }: Server, prefix: string, keys: number): Promise<number> {
  const flags = { h: HOST, p: port, c: 1, P: LOADER_PIPELINE, n: keys, r: 2 ** 31 - 1 };
  const { stdout } = await runProgram(
    'redis-benchmark',
    [
      ...Object.entries(flags).flatMap(([flag, value]) => [`-${flag}`, String(value)]),
      ...['--csv', 'SET', `${prefix}__rand_int__`, valueOf(LOADED_VALUE_BYTES)],
    ],
    keys / SLOWEST_WRITES_PER_SECOND,
  );
  return parseRedisBenchmark(stdout).requestsPerSecond;
}

export function reportBulkLatency(report: BulkLatency): string {
  const { residentKeys, loadedKeys, maxmemoryBytes, readsPerSecond, warmfront, redis } = report;
  const medianOf = (rounds: readonly Round[], figure: keyof Round): number =>
    median(rounds.map((round) => round[figure]));
  const row = (label: string, rounds: readonly Round[]): string[] => [
    label,
    formatNumber(medianOf(rounds, 'p50Ms'), 2),
    formatNumber(medianOf(rounds, 'p99Ms'), 2),
    formatNumber(medianOf(rounds, 'writesPerSecond')),
  ];
  const ratio = medianOf(warmfront, 'p99Ms') / medianOf(redis, 'p99Ms');
  return [
    `bulk-latency: ${formatNumber(readsPerSecond)} GETs a second over ${formatNumber(residentKeys)} keys of 100 bytes, pipeline ${PIPELINE},`,
    `  while one client SETs ${formatNumber(loadedKeys)} new keys of 1 KB; maxmemory is ${formatMegabytes(maxmemoryBytes)}, Redis holds it all`,
    formatTable([
      ['', 'p50 ms', 'p99 ms', 'writes/s'],
      row('Warmfront', warmfront),
      row('Redis, AOF', redis),
    ]),
    `  p99 is ${formatNumber(ratio, 2)} times Redis's, against a target of ${TARGET}; memory hit ratio ${formatPercent(report.hitRatio, 1)}`,
  ].join('\n');
}
