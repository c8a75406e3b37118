import { POLICY_NAMES } from '../../../storage/index.js';
import type { Choices, Setup } from '../model/setup.js';
import type { Scenario, WorkloadResult } from './scenario.js';

/** The eviction policies, or "strategies", that the paper "Automated Cache Hierarchy for Feature Stores" compares. */
const PAPER_STRATEGIES: readonly Choices['eviction'][] = ['lru', 'mru', 'hyperbolic', 'random'];
const STRATEGIES = [...new Set([...PAPER_STRATEGIES, ...POLICY_NAMES, 'auto'] as const)];

/**
 * The paper's "policy classes": the four combinations of two settings. `cost-aware` drops an evicted record that is
 * cheap to recompute, rather than write it to disk. `table-priority` evicts from the least recently used table (the
 * keys with one prefix) first.
 */
const CLASSES = {
  naive: { costAware: false, tablePriority: 'no' },
  costAware: { costAware: true, tablePriority: 'no' },
  tableLevel: { costAware: false, tablePriority: 'yes' },
  both: { costAware: true, tablePriority: 'yes' },
} as const satisfies Record<string, Partial<Choices>>;
type FixedClass = keyof typeof CLASSES;
/** `memoryOnly` is a baseline: a run with unlimited memory. */
export type PolicyClass = FixedClass | 'memoryOnly';
const FIXED_CLASSES = Object.keys(CLASSES) as FixedClass[];

/** The results of one workload under every eviction strategy and policy class. */
export interface Grid {
  /** Keyed by strategy, with the paper's four strategies first. */
  readonly grid: Readonly<Record<string, Readonly<Record<PolicyClass, WorkloadResult>>>>;
  /** Of the paper's four strategies in its four classes, the combination with the lowest mean latency. */
  readonly best: { readonly eviction: string; readonly class: FixedClass; readonly meanLatencyMs: number };
  /** The result with the user's settings. `overBest` is 0.02 if its mean latency is 2% above the best. */
  readonly server: WorkloadResult & { readonly overBest: number };
}

export function runGrid(scenario: Scenario, setup: Setup, onProgress: (text: string) => void): Grid {
  // The two extra runs are the one with unlimited memory, and the one with the user's settings.
  const total = STRATEGIES.length * FIXED_CLASSES.length + 2;
  let started = 0;
  const run = (changes: Partial<Setup>): WorkloadResult => {
    onProgress(`run ${++started} of ${total}`);
    return scenario.run({ ...setup, ...changes });
  };
  // With unlimited memory nothing is evicted, so one run covers every strategy.
  const unlimited = { unit: 'entries', amount: Infinity } as const;
  const memoryOnly = run({ ...CLASSES.naive, eviction: 'lru', capacity: unlimited });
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
  const server = run(setup);
  return { grid, best, server: { ...server, overBest: server.meanLatencyMs / best.meanLatencyMs - 1 } };
}
