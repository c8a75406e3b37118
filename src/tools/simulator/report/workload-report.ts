/*
 * Builds the report of `warmfront simulate --workload`. The simulator has run one synthetic workload under many
 * settings, and the results form a grid. Each row is a "strategy": an eviction policy, such as LRU. Each column is a
 * "class":
 *
 * - naive: neither of the next two settings is on.
 * - cost-aware: an evicted record that is cheap to recompute is dropped, instead of being written to disk.
 * - table-level: eviction starts with the least recently used table (the keys with one prefix).
 * - both: cost-aware and table-level together.
 * - memory only: memory is unlimited, so nothing is evicted. This is a baseline for the others.
 *
 * The "16 fixed combinations" are the first four strategies (LRU, MRU, hyperbolic and random) in the first four
 * classes. They are fixed in that they never change during a run, whereas the server's `auto` settings adapt to the
 * workload.
 */
import { formatCount, formatMegabytes, formatPercent } from '../../../base/index.js';
import type { WorkloadSimulation } from '../run-workload.js';
import type { PolicyClass } from '../workloads/grid.js';
import type { WorkloadResult } from '../workloads/scenario.js';
import { formatCapacity, formatMicroseconds } from './format.js';
import { figuresOf, latencyFact, type Report, settingsText, type Table } from './report.js';

const CLASS_NAMES: Readonly<Record<PolicyClass, string>> = {
  naive: 'naive',
  costAware: 'cost-aware',
  tableLevel: 'table-level',
  both: 'both',
  memoryOnly: 'memory only',
};
const CLASSES = Object.keys(CLASS_NAMES) as PolicyClass[];

export function workloadReport(simulation: WorkloadSimulation): Report {
  // `best` is the fixed combination with the lowest mean latency. `server` is one more run, outside the grid, with the
  // user's settings (`choices`).
  const { grid, best, server, choices } = simulation;
  const rows = Object.entries(grid);
  const names = Object.values(CLASS_NAMES);
  const tableOf = (cell: (result: WorkloadResult) => string): Table => ({
    header: ['strategy', ...names],
    rows: rows.map(([strategy, row]) => [strategy, ...CLASSES.map((name) => cell(row[name]))]),
  });
  const isDefault = choices.eviction === 'auto' && choices.tablePriority === 'auto' && choices.costAware;
  const { both, memoryOnly } = grid.lru;
  return {
    title: `Workload ${simulation.workload}`,
    subtitle: simulation.description,
    // The headline makes two comparisons of mean latency. The first shows whether the user's settings do as well as the
    // best fixed combination. The second shows what limited memory costs, with plain LRU in the class "both".
    answer: [
      `With ${isDefault ? "the server's defaults" : 'these settings'}, a request takes ` +
        `${formatMicroseconds(server.meanLatencyMs)} µs, ${distance(server.overBest)} the best of the 16 fixed ` +
        `combinations (${best.eviction}, ${CLASS_NAMES[best.class]}: ${formatMicroseconds(best.meanLatencyMs)} µs).`,
      `With cost-awareness and table priority both on, LRU's latency is ` +
        `${distance(both.meanLatencyMs / memoryOnly.meanLatencyMs - 1)} its latency with all the data in memory.`,
    ],
    figures: figuresOf(server),
    sections: [
      {
        title: 'Mean latency, µs',
        caption: 'Lower is better. The first four strategies and classes are the 16 fixed combinations.',
        chart: {
          kind: 'bars',
          names,
          groups: rows.map(([name, row]) => ({
            name,
            values: CLASSES.map((each) => row[each].meanLatencyMs),
          })),
          format: formatMicroseconds,
        },
        table: tableOf(({ meanLatencyMs }) => formatMicroseconds(meanLatencyMs)),
      },
      { title: 'Hit ratio', table: tableOf(({ hitRatio }) => formatPercent(hitRatio)) },
      { title: 'SSD writes', table: tableOf(({ ssdWrites }) => formatCount(ssdWrites)) },
    ],
    method: [
      [
        'Capacity',
        `${formatCapacity(simulation.capacity)}, which held ${formatCount(server.recordsInMemory)} records`,
      ],
      [
        'Data',
        `${formatCount(simulation.keys)} records of ${formatCount(simulation.valueBytes)} bytes, ${formatMegabytes(simulation.dataBytes)} with their keys`,
      ],
      [
        'Requests',
        `${formatCount(server.requests)}, of which ${formatCount(server.reads)} reads; seed ${simulation.seed}`,
      ],
      ['Settings', settingsText(choices)],
      latencyFact(simulation.latency),
    ],
    notes: [],
  };
}

/** Describes a relative difference in words: 0.02 is "2.0% above". */
function distance(excess: number): string {
  const size = formatPercent(Math.abs(excess));
  return size === formatPercent(0) ? 'level with' : `${size} ${excess > 0 ? 'above' : 'below'}`;
}
