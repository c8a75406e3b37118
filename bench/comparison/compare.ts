import type { Decision } from '../decisions.js';
import { builtinGenerator } from '../generators/builtin.js';
import { interleave } from '../rounds.js';
import { isFallback, isPeerSpec } from '../servers/peers.js';
import { waitUntilQuiet } from '../servers/quiet.js';
import { labelOf, withServer, withServers } from '../servers/server.js';
import type { Sizes } from '../sizes.js';
import { median, spread, sum } from '../statistics.js';
import type { Generator } from '../traffic.js';
import type { Measure, Side, Workload } from '../workloads/workload.js';
import { Contender, type Round } from './contender.js';

/** Medians over the rounds. The CPU and SSD figures use totals instead, because background work comes in bursts. */
export interface Summary {
  readonly label: string;
  readonly requestsPerSecond: number;
  readonly spread: number;
  readonly meanMs?: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly requestsPerCpuSecond: number;
  readonly hitRatio?: number;
  readonly ssdReadBytesPerRequest: number;
  readonly ssdWriteBytesPerRequest: number;
  /** The greatest of the rounds. */
  readonly otherMemoryBytes?: number;
  /** What the server had learned of each derived table after the last round. */
  readonly decisions: readonly Decision[];
  readonly rounds: readonly Round[];
}

export interface Comparison extends Pick<Workload, 'name' | 'description' | 'aim' | 'p99Aim'> {
  readonly generator: string;
  readonly subject: Summary;
  readonly baseline: Summary;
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
  const ifAny = (figure: keyof Round, combine: (samples: number[]) => number): number | undefined =>
    all(figure).length > 0 ? combine(all(figure)) : undefined;
  const requests = sum(all('requests'));
  return {
    label,
    requestsPerSecond: median(all('requestsPerSecond')),
    spread: spread(all('requestsPerSecond')),
    meanMs: ifAny('meanMs', median),
    p50Ms: median(all('p50Ms')),
    p99Ms: median(all('p99Ms')),
    requestsPerCpuSecond: requests / sum(all('cpuSeconds')),
    hitRatio: ifAny('hitRatio', median),
    ssdReadBytesPerRequest: sum(all('ssdReadBytes')) / requests,
    ssdWriteBytesPerRequest: sum(all('ssdWriteBytes')) / requests,
    otherMemoryBytes: ifAny('otherMemoryBytes', (samples) => Math.max(...samples)),
    decisions,
    rounds,
  };
}

export async function compare(workload: Workload, preferred: Generator, sizes: Sizes): Promise<Comparison> {
  const { name, description, measure = 'requestsPerCpuSecond' } = workload;
  const sides = [workload.subject, workload.baseline];
  // Both sides get the same generator, and only the built-in one gives a mean latency.
  const isPreferred = measure !== 'meanMs' && sides.every(({ traffic }) => preferred.canSend(traffic));
  const generator = isPreferred ? preferred : builtinGenerator;
  const play = workload.phase ? playOnNewServers : playOnWarmServers;
  const [subject, baseline] = await play(workload, sides, generator, sizes);

  const ratio =
    measure === 'meanMs'
      ? Number(baseline.meanMs) / Number(subject.meanMs)
      : subject[measure] / baseline[measure];
  const peer = workload.baseline.server;
  const { aim, p99Aim }: Partial<Workload> = isPeerSpec(peer) && isFallback(peer) ? {} : workload;
  return { name, description, generator: generator.name, subject, baseline, measure, ratio, aim, p99Aim };
}

function playOnWarmServers(
  workload: Workload,
  sides: readonly Side[],
  generator: Generator,
  sizes: Sizes,
): Promise<Summary[]> {
  const specs = sides.map(({ server }) => server);
  return withServers(specs, async (servers) => {
    const contenders = sides.map((side, at) => new Contender(workload, side, servers[at], generator));
    for (const contender of contenders) {
      await contender.load();
      await contender.warmUp(workload.warmUpSeconds ?? sizes.warmUp);
    }
    const rounds = await interleave(contenders, sizes.rounds, async (contender) => {
      await waitUntilQuiet(servers);
      return contender.playRound(sizes.seconds);
    });
    return Promise.all(
      sides.map(async (side, at) => summarize(labelOfSide(side), rounds[at], await servers[at].decisions())),
    );
  });
}

async function playOnNewServers(
  workload: Workload,
  sides: readonly Side[],
  generator: Generator,
  sizes: Sizes,
): Promise<Summary[]> {
  const rounds = await interleave(sides, sizes.loads, (side) =>
    withServer(side.server, async (server) => {
      await waitUntilQuiet([server]);
      const contender = new Contender(workload, side, server, generator);
      if (workload.phase === 'load') return contender.playLoad();
      await contender.load();
      return contender.playRound(sizes.firstSeconds);
    }),
  );
  return sides.map((side, at) => summarize(labelOfSide(side), rounds[at]));
}

function labelOfSide({ label, server }: Side): string {
  return label ?? labelOf(server);
}
