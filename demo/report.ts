import type { Decision } from '../bench/decisions.js';
import { formatMegabytes, formatNumber, formatPercent, formatTable } from '../bench/format.js';
import type { LatencyHistogram } from '../bench/histogram.js';
import type { Info } from '../bench/info.js';
import { median, sum } from '../bench/statistics.js';
import type { Spread } from './hot-key.js';
import type { Pool } from './pool.js';
import type { Change, Counters, Scenario } from './scenario.js';

export function reportLoad({ tables }: Scenario, counters: Counters, maxmemoryBytes: number): string {
  const tiers = (info: Info): string[] =>
    ['keys_in_memory', 'spill_writes', 'write_skips'].map((name) => formatNumber(info.number(name)));
  const rows = tables.map(({ table, records, loadedBytes, costsMs }, position) => [
    table.name,
    table.kind === 'recomputable' ? formatNumber(median(costsMs), 4) : table.kind,
    formatNumber(records),
    formatMegabytes(loadedBytes),
    ...tiers(counters.tables[position]),
  ]);
  const records = sum(tables.map((table) => table.records));
  const bytes = sum(tables.map((table) => table.loadedBytes));
  const diskCostMs = counters.overall.number('disk_cost_ms');
  return [
    formatTable([
      ['table', 'median cost ms', 'records', 'size', 'in memory', 'spills', 'skipped writes'],
      ...rows,
      ['all', '', formatNumber(records), formatMegabytes(bytes), ...tiers(counters.overall)],
    ]),
    '',
    `  That is ${formatNumber(bytes / maxmemoryBytes, 1)} times memory. The server puts a disk write and read at ${formatNumber(diskCostMs, 4)} ms:`,
    '  an evicted feature that costs less is dropped, and any other record spills to disk.',
    `  The derived records do not exist yet: the server has run ${counters.overall.number('computes')} functions.`,
  ].join('\n');
}

export function reportReads({ tables, latencies }: Scenario, before: Counters, after: Counters): string {
  const row = (
    name: string,
    earlier: Info,
    later: Info,
    rewrites: number,
    times: LatencyHistogram,
  ): string[] => {
    const growth = (counter: string): number => later.growthSince(earlier, counter);
    const computes = 'computes' in later.fields ? growth('computes') : 0;
    // The server reads a result from memory once it has computed it.
    const memoryHits = growth('memory_hits') - computes;
    const recomputes = rewrites + computes;
    const reads = memoryHits + growth('disk_hits') + recomputes;
    return [
      name,
      formatNumber(memoryHits),
      formatPercent(memoryHits / reads),
      ...[growth('disk_hits'), recomputes, growth('spill_writes'), growth('write_skips')].map((count) =>
        formatNumber(count),
      ),
      ...[0.5, 0.99].map((fraction) => formatNumber(times.quantileMs(fraction), 2)),
    ];
  };
  return formatTable([
    [
      'table',
      'memory hits',
      'share',
      'disk hits',
      'computed',
      'spills',
      'skipped writes',
      'p50 ms',
      'p99 ms',
    ],
    ...tables.map((client, position) =>
      row(
        client.table.name,
        before.tables[position],
        after.tables[position],
        client.recomputes,
        client.latencies,
      ),
    ),
    row('all', before.overall, after.overall, sum(tables.map((table) => table.recomputes)), latencies),
  ]);
}

export function reportDecisions(decisions: readonly Decision[], { overall }: Counters): string {
  return [
    formatTable(
      [
        ['derived table', 'decision', 'function ms', 'learned cost ms'],
        ...decisions.map(({ table, decision, functionMs, costMs }) => [
          table,
          decision,
          formatNumber(functionMs, 4),
          formatNumber(costMs, 4),
        ]),
      ],
      2,
    ),
    '',
    `  The learned cost counts inputs that have left memory. A disk write and read now costs ${formatNumber(overall.number('disk_cost_ms'), 4)} ms.`,
  ].join('\n');
}

export function reportChange({ tables }: Scenario, changes: readonly Change[]): string {
  return changes
    .filter((_, position) => tables[position].table.kind === 'derived')
    .map(({ key, before, after }) => `  ${key}\n    was ${before}\n    now ${after}`)
    .join('\n');
}

export function reportAudit({ tables }: Scenario, dropped: readonly number[]): string {
  return formatTable([
    ['table', 'correct', 'dropped'],
    ...tables.map(({ table, records }, position) => [
      table.name,
      formatNumber(records - dropped[position]),
      formatNumber(dropped[position]),
    ]),
  ]);
}

export function reportPlacement({ backends }: Pool, records: readonly number[]): string {
  return formatTable([
    ['backend', 'records'],
    ...backends.map(({ label }, index) => [label, formatNumber(records[index])]),
  ]);
}

export function reportSpread({ backends }: Pool, { phases, hotKeys }: Spread): string {
  const total = (phase: number): number => sum(phases[phase].loads);
  return [
    formatTable([
      ['commands run by', ...backends.map(({ label }) => label), 'busiest / mean'],
      ...phases.map(({ label, loads }) => [
        label,
        ...loads.map((load) => formatNumber(load)),
        formatNumber((Math.max(...loads) * loads.length) / sum(loads), 2),
      ]),
    ]),
    '',
    formatTable(
      [
        ['FEATURE.HOTKEYS', 'copies on', 'reads/s'],
        ...hotKeys.map(([key, readsPerSecond, copies]) => [
          key,
          copies.join(', '),
          formatNumber(readsPerSecond),
        ]),
      ],
      2,
    ),
    '',
    `  Once warm, the near cache took ${formatPercent(1 - total(2) / total(1), 1)} of the load off the backends.`,
  ].join('\n');
}
