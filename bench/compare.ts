import { Contender, type Round } from './contender.js';
import { builtinGenerator } from './generators/builtin.js';
import type { Options } from './options.js';
import { waitUntilQuiet } from './quiet.js';
import { cacheOf, type Cache } from './reads.js';
import { withServer } from './server.js';
import { median, spread, sum } from './statistics.js';
import type { Generator } from './traffic.js';
import type { Measure, Workload } from './workloads.js';

/** Medians over the rounds, but for the CPU figure: background work comes in bursts, so that uses totals. */
export interface Summary {
  readonly label: string;
  readonly requestsPerSecond: number;
  readonly spread: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly requestsPerCpuSecond: number;
  readonly hitRatio?: number;
  readonly rounds: readonly Round[];
}

export interface Comparison extends Pick<Workload, 'name' | 'description' | 'target'> {
  readonly pipeline: number;
  readonly generator: string;
  readonly subject: Summary;
  readonly baseline: Summary;
  /** What the subject's hit ratio is of. */
  readonly cache?: Cache;
  readonly measure: Measure;
  /** The subject's figure over the baseline's, by `measure`. */
  readonly ratio: number;
}

export function summarize(label: string, rounds: readonly Round[]): Summary {
  const all = (figure: keyof Round): number[] => rounds.flatMap((round) => round[figure] ?? []);
  const hitRatios = all('hitRatio');
  return {
    label,
    requestsPerSecond: median(all('requestsPerSecond')),
    spread: spread(all('requestsPerSecond')),
    p50Ms: median(all('p50Ms')),
    p99Ms: median(all('p99Ms')),
    requestsPerCpuSecond: sum(all('requests')) / sum(all('cpuSeconds')),
    hitRatio: hitRatios.length > 0 ? median(hitRatios) : undefined,
    rounds,
  };
}

/** Runs the two sides in turn, swapping who goes first, so that drift in the machine falls on both. */
export async function compare(
  workload: Workload,
  preferred: Generator,
  options: Options,
): Promise<Comparison> {
  const { name, description, target, access, measure = 'requestsPerSecond' } = workload;
  const generator = preferred.canSend(workload.subject.traffic) ? preferred : builtinGenerator;

  const [subject, baseline] = await withServer(workload.subject.server, (subjectServer) =>
    withServer(workload.baseline.server, async (baselineServer) => {
      const contenders = [
        new Contender(workload.subject, access, subjectServer, generator),
        new Contender(workload.baseline, access, baselineServer, generator),
      ];
      for (const contender of contenders) await contender.loadAndWarmUp();
      for (let round = 0; round < options.rounds; round++) {
        for (const contender of round % 2 === 0 ? contenders : contenders.toReversed()) {
          await waitUntilQuiet([subjectServer, baselineServer]);
          await contender.playRound(options.seconds);
        }
      }
      return contenders.map(({ side, rounds }) => summarize(side.label, rounds));
    }),
  );

  const { pipeline } = workload.subject.traffic;
  const ratio = subject[measure] / baseline[measure];
  const cache = cacheOf(workload.subject);
  return {
    name,
    description,
    pipeline,
    generator: generator.name,
    subject,
    baseline,
    cache,
    measure,
    ratio,
    target,
  };
}
