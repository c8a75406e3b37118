/* Whether the simulator predicts what `cost-aware` gains on the chain. No parameter is tuned to match. */
import { chain, CHAIN_WRITE_SHARE } from '../../src/tools/simulator/workloads/chain.js';
import { Scenario } from '../../src/tools/simulator/workloads/scenario.js';
import type { Comparison, Summary } from '../comparison/compare.js';
import type { Sizes } from '../sizes.js';
import { median, sum } from '../statistics.js';
import type { Workload } from '../workloads/workload.js';
import { CHAIN_VALUE_BYTES } from '../workloads/write-skip.js';
import { calibrate, type Calibration } from './latency.js';

export const MAX_SPEED_UP_ERROR = 0.07;
/** `eviction auto` switches policies at different times under each seed, as it does on each real server. */
const SEEDS = [1, 2, 3];

interface ChainResult {
  readonly speedUp: number;
  /** With `cost-aware yes`. */
  readonly spilledTables: readonly string[];
}

export interface SpeedUps extends Calibration {
  readonly functionsMs: Readonly<Record<string, number>>;
  readonly real: ChainResult;
  /** The median of the seeds. */
  readonly simulated: ChainResult;
}

/** `real` is the comparison of the same workload. */
export async function compareSpeedUps(workload: Workload, real: Comparison, sizes: Sizes): Promise<SpeedUps> {
  const { server, data } = workload.subject;
  if (server.program !== 'warmfront') throw new Error('the chain needs a server with memory and a disk');
  const { latency, diskCostMs } = await calibrate(data, server.maxmemoryBytes, sizes);
  // The servers time each function by itself.
  const timeOf = (name: string): number => {
    const decisions = [real.subject, real.baseline].flatMap(({ decisions }) => decisions);
    return median(decisions.filter(({ table }) => table === name).map(({ functionMs }) => functionMs));
  };
  const functionsMs = { slow: timeOf('slow'), quick: timeOf('quick'), output: timeOf('output') };
  // As many requests as the servers had, in the rounds and before them, since the gain grows as costs are learned.
  const requests = sum([...real.subject.rounds, ...real.baseline.rounds].map((round) => round.requests)) / 2;
  const reads = Math.round(requests * (1 - CHAIN_WRITE_SHARE));
  const modelled = chain(functionsMs, sizes.learning / (sizes.rounds * sizes.seconds));
  const runs = SEEDS.map((seed): ChainResult => {
    const scenario = new Scenario(
      modelled,
      { records: data.ids, reads, valueBytes: CHAIN_VALUE_BYTES },
      seed,
    );
    const [aware, naive] = [true, false].map((costAware) =>
      scenario.run({
        eviction: 'auto',
        tablePriority: 'auto',
        costAware,
        diskCost: diskCostMs,
        capacity: { unit: 'bytes', amount: server.maxmemoryBytes },
        sampleShare: 1,
        latency,
        seed,
      }),
    );
    return { speedUp: naive.meanLatencyMs / aware.meanLatencyMs, spilledTables: aware.spilledTables };
  });
  return {
    latency,
    diskCostMs,
    functionsMs,
    real: { speedUp: real.ratio, spilledTables: spilledBy(real.subject) },
    simulated: runs.sort((one, other) => one.speedUp - other.speedUp)[SEEDS.length >> 1],
  };
}

function spilledBy({ decisions }: Summary): string[] {
  return decisions.filter(({ decision }) => decision === 'spill').map(({ table }) => table);
}
