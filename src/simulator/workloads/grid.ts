import { POLICY_NAMES } from '../../policy/arrangement.js';
import type { Choices, Setup } from '../model/setup.js';
import type { Scenario, WorkloadResult } from './scenario.js';

const PAPER_STRATEGIES: readonly Choices['eviction'][] = ['lru', 'mru', 'hyperbolic', 'random'];
const STRATEGIES = [...new Set([...PAPER_STRATEGIES, ...POLICY_NAMES, 'auto'] as const)];

const CLASSES = {
  naive: { costAware: false, tablePriority: 'no' },
  costAware: { costAware: true, tablePriority: 'no' },
  tableLevel: { costAware: false, tablePriority: 'yes' },
  both: { costAware: true, tablePriority: 'yes' },
} as const satisfies Record<string, Partial<Choices>>;
type FixedClass = keyof typeof CLASSES;
export type PolicyClass = FixedClass | 'memoryOnly';
const FIXED_CLASSES = Object.keys(CLASSES) as FixedClass[];

export interface Grid {
  /** By strategy, the paper's four first. */
  readonly grid: Readonly<Record<string, Readonly<Record<PolicyClass, WorkloadResult>>>>;
  /** Of the paper's sixteen fixed combinations, by mean latency. */
  readonly best: { readonly eviction: string; readonly class: FixedClass; readonly meanLatencyMs: number };
  /** Under the setup's own choices. `overBest` is 0.02 for a mean latency 2% above the best. */
  readonly server: WorkloadResult & { readonly overBest: number };
}

export function runGrid(scenario: Scenario, setup: Setup, onProgress: (text: string) => void): Grid {
  const total = STRATEGIES.length * FIXED_CLASSES.length + 2;
  let started = 0;
  const run = (changes: Partial<Setup>): WorkloadResult => {
    onProgress(`run ${++started} of ${total}`);
    return scenario.run({ ...setup, ...changes });
  };
  // Nothing is ever evicted, so one run stands for every strategy.
  const memoryOnly = run({
    ...CLASSES.naive,
    eviction: 'lru',
    capacity: { unit: 'entries', amount: Infinity },
  });
  const rowOf = (eviction: Choices['eviction']): Record<PolicyClass, WorkloadResult> => {
    const cells = FIXED_CLASSES.map((name) => [name, run({ eviction, ...CLASSES[name] })]);
    return { ...(Object.fromEntries(cells) as Record<FixedClass, WorkloadResult>), memoryOnly };
  };
  const grid = Object.fromEntries(STRATEGIES.map((eviction) => [eviction, rowOf(eviction)]));
  const best = PAPER_STRATEGIES.flatMap((eviction) =>
    FIXED_CLASSES.map((name) => ({
      eviction,
      class: name,
      meanLatencyMs: grid[eviction][name].meanLatencyMs,
    })),
  ).reduce((least, cell) => (cell.meanLatencyMs < least.meanLatencyMs ? cell : least));
  const server = run({});
  return { grid, best, server: { ...server, overBest: server.meanLatencyMs / best.meanLatencyMs - 1 } };
}
