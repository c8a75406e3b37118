import { Contender, type Round } from './contender.js';
import type { Decision } from './decisions.js';
import { builtinGenerator } from './generators/builtin.js';
import type { Options } from './options.js';
import { waitUntilQuiet } from './quiet.js';
import { cacheOf, type Cache } from './reads.js';
import { withServer } from './server.js';
import { median, spread, sum } from './statistics.js';
import type { Generator } from './traffic.js';
import type { Measure, Workload } from './sides.js';

/** Medians over the rounds. The CPU and storage figures use totals instead, because background work comes in bursts. */
export interface Summary {
  readonly label: string;
  readonly requestsPerSecond: number;
  readonly spread: number;
  readonly meanMs?: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly requestsPerCpuSecond: number;
  readonly hitRatio?: number;
  readonly storedBytesPerRequest?: number;
  /** What the server had learned of each derived table after the last round. */
  readonly decisions: readonly Decision[];
  readonly rounds: readonly Round[];
}

export interface Comparison extends Pick<Workload, 'name' | 'description' | 'target'> {
  readonly pipeline: number;
  readonly generator: string;
  readonly subject: Summary;
  readonly baseline: Summary;
  /** The cache to which the subject's hit ratio refers. */
  readonly cache?: Cache;
  readonly measure: Measure;
  /** The subject's figure over the baseline's, by `measure`; for a latency, the inverse. */
  readonly ratio: number;
}

export function summarize(
  label: string,
  rounds: readonly Round[],
  decisions: readonly Decision[] = [],
): Summary {
  const all = (figure: keyof Round): number[] => rounds.flatMap((round) => round[figure] ?? []);
  const medianIfAny = (figure: keyof Round): number | undefined =>
    all(figure).length > 0 ? median(all(figure)) : undefined;
  const stored = all('storedBytes');
  return {
    label,
    requestsPerSecond: median(all('requestsPerSecond')),
    spread: spread(all('requestsPerSecond')),
    meanMs: medianIfAny('meanMs'),
    p50Ms: median(all('p50Ms')),
    p99Ms: median(all('p99Ms')),
    requestsPerCpuSecond: sum(all('requests')) / sum(all('cpuSeconds')),
    hitRatio: medianIfAny('hitRatio'),
    storedBytesPerRequest: stored.length > 0 ? sum(stored) / sum(all('requests')) : undefined,
    decisions,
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
      return Promise.all(
        contenders.map(async ({ side, rounds, server }) =>
          summarize(side.label, rounds, await server.decisions()),
        ),
      );
    }),
  );

  const { pipeline } = workload.subject.traffic;
  const ratio =
    measure === 'meanMs'
      ? Number(baseline.meanMs) / Number(subject.meanMs)
      : subject[measure] / baseline[measure];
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
