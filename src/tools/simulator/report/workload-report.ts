/*
 * Words the results of simulating a synthetic workload. They form a grid with a row for each strategy (an eviction
 * policy, such as LRU) and a column for each class. The first four classes are the combinations of the settings
 * `cost-aware` and `table-priority`, and "memory only" is a run with unlimited memory. `server` is the run with the
 * user's own settings.
 */
import { formatCount, formatMegabytes, formatPercent } from '../../../base/index.js';
import type { WorkloadStudy } from '../workload-study.js';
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

export function workloadReport(study: WorkloadStudy): Report {
  const { grid, best, server, choices } = study;
  const rows = Object.entries(grid);
  const names = Object.values(CLASS_NAMES);
  const tableOf = (cell: (result: WorkloadResult) => string): Table => ({
    header: ['strategy', ...names],
    rows: rows.map(([strategy, row]) => [strategy, ...CLASSES.map((name) => cell(row[name]))]),
  });
  const isDefault = choices.eviction === 'auto' && choices.tablePriority === 'auto' && choices.costAware;
  const { both, memoryOnly } = grid.lru;
  return {
    title: `Workload ${study.workload}`,
    subtitle: study.description,
    answer: [
      `With ${isDefault ? "the server's defaults" : 'these settings'}, a request takes ` +
        `${formatMicroseconds(server.meanLatencyMs)} µs, ${distance(server.overBest)} the best of the 16 fixed ` +
        `combinations (${best.eviction}, ${CLASS_NAMES[best.class]}: ${formatMicroseconds(best.meanLatencyMs)} µs).`,
      `LRU with both classes is ${distance(both.meanLatencyMs / memoryOnly.meanLatencyMs - 1)} memory only.`,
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
        `${formatCapacity(study.capacity)}, which held ${formatCount(server.recordsInMemory)} records`,
      ],
      [
        'Data',
        `${formatCount(study.keys)} records of ${formatCount(study.valueBytes)} bytes, ${formatMegabytes(study.dataBytes)} with their keys`,
      ],
      [
        'Requests',
        `${formatCount(server.requests)}, of which ${formatCount(server.reads)} reads; seed ${study.seed}`,
      ],
      ['Settings', settingsText(choices)],
      latencyFact(study.latency),
    ],
    notes: [],
  };
}

/** Words a relative difference: 0.02 is "2.0% above". */
function distance(excess: number): string {
  const size = formatPercent(Math.abs(excess));
  return size === formatPercent(0) ? 'level with' : `${size} ${excess > 0 ? 'above' : 'below'}`;
}
