import { hitRatio, takeSnapshot } from '../comparison/reads.js';
import { ampleMemoryBytes, KEY, over, strings } from '../data-sets.js';
import { formatMegabytes, formatNumber, formatPercent } from '../format.js';
import { builtinGenerator, sendEach } from '../generators/builtin.js';
import { withLoader } from '../generators/loader.js';
import { sendDuring } from '../generators/paced.js';
import { markdownSection, markdownTable } from '../markdown.js';
import { interleave } from '../rounds.js';
import { type Context, defineSection } from '../section.js';
import { waitUntilQuiet } from '../servers/quiet.js';
import { labelOf, type ServerSpec, VALKEY_WITH_AOF, withServers } from '../servers/server.js';
import { median } from '../statistics.js';
import { ID } from '../traffic.js';

const LOADED_VALUE_BYTES = 1024;
const LOADER_PIPELINE = 256;
/** The most that Warmfront's p99 should be, as a multiple of the peer's. */
const AIM = 2;

interface Round {
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly writesPerSecond: number;
}

interface BulkLatency {
  readonly residentKeys: number;
  readonly loadedKeys: number;
  readonly maxmemoryBytes: number;
  readonly readsPerSecond: number;
  /** The share of the reads that Warmfront answered from memory. */
  readonly hitRatio: number;
  /** Warmfront, and then the peer. */
  readonly sides: readonly { readonly label: string; readonly rounds: readonly Round[] }[];
}

export const BULK_LATENCY = defineSection('bulk-latency', ['valkey'], measure, report);

/** Reads at half of the slower server's peak rate, while one more client loads new keys as fast as it can. */
function measure({ sizes: { keys, rounds, seconds } }: Context): Promise<BulkLatency> {
  const resident = strings(Math.ceil(keys / 10), 100);
  const loadedKeys = Math.ceil(keys / 4);
  const maxmemoryBytes = Math.min(ampleMemoryBytes(resident), (loadedKeys * LOADED_VALUE_BYTES) / 4);
  const reads = over(resident, ['GET', KEY]);
  const specs: ServerSpec[] = [{ program: 'warmfront', maxmemoryBytes }, VALKEY_WITH_AOF];
  return withServers(specs, async (servers) => {
    const peaks: number[] = [];
    for (const { port } of servers) {
      await sendEach(port, resident);
      await waitUntilQuiet(servers);
      peaks.push((await builtinGenerator.prepare(reads)(port, seconds)).requestsPerSecond);
    }
    const readsPerSecond = Math.min(...peaks) / 2;
    const before = await takeSnapshot(servers[0]);
    const played = await interleave(servers, rounds, ({ port }, round) =>
      withLoader(async (load): Promise<Round> => {
        const data = strings(loadedKeys, LOADED_VALUE_BYTES, `load${round}:${ID}`);
        await waitUntilQuiet(servers);
        const [latencies, { requestsPerSecond }] = await sendDuring(port, reads, readsPerSecond, () =>
          load({ port, traffic: { ...data, pipeline: LOADER_PIPELINE, connections: 1 } }),
        );
        return {
          p50Ms: latencies.quantileMs(0.5),
          p99Ms: latencies.quantileMs(0.99),
          writesPerSecond: requestsPerSecond,
        };
      }),
    );
    return {
      residentKeys: resident.ids,
      loadedKeys,
      maxmemoryBytes,
      readsPerSecond,
      hitRatio: hitRatio('memory', before, await takeSnapshot(servers[0]), 0),
      sides: specs.map((spec, at) => ({ label: labelOf(spec), rounds: played[at] })),
    };
  });
}

function report({
  residentKeys,
  loadedKeys,
  maxmemoryBytes,
  readsPerSecond,
  hitRatio,
  sides,
}: BulkLatency): string {
  const medianOf = (rounds: readonly Round[], figure: keyof Round): number =>
    median(rounds.map((round) => round[figure]));
  const rows = sides.map(({ label, rounds }) => [
    label,
    formatNumber(medianOf(rounds, 'p50Ms'), 2),
    formatNumber(medianOf(rounds, 'p99Ms'), 2),
    formatNumber(medianOf(rounds, 'writesPerSecond')),
  ]);
  const ratio = medianOf(sides[0].rounds, 'p99Ms') / medianOf(sides[1].rounds, 'p99Ms');
  return markdownSection(
    'Reads during a bulk load',
    `Clients read ${formatNumber(residentKeys)} keys of 100 bytes, at a steady ${formatNumber(readsPerSecond)} reads a ` +
      `second. Meanwhile one more client, the loader, writes ${formatNumber(loadedKeys)} new keys of 1 KB. Warmfront has ` +
      `a \`maxmemory\` of ${formatMegabytes(maxmemoryBytes)}, and the peer holds all the data in RAM.`,
    markdownTable([['Server', 'Median, ms', 'p99, ms', "The loader's writes/s"], ...rows]),
    `Warmfront's p99 is ${formatNumber(ratio, 2)} times the peer's, and the aim is at most ${AIM}. It found ` +
      `${formatPercent(hitRatio, 1)} of the reads in memory.`,
  );
}
