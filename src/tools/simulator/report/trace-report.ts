/*
 * Builds the report of `warmfront simulate --trace`. A trace is a file of recorded accesses. If it was replayed at many
 * memory sizes, the results include a `sweep`. That is a `Curve`: the miss ratio at each size, and the size `needed` to
 * reach a target hit ratio. The other results are the details of one run, at the size `capacity`.
 */
import { basename } from 'node:path';
import {
  escapeControls,
  formatCount,
  formatPercent,
  formatQuantity,
  STANDARD_INPUT,
} from '../../../base/index.js';
import type { TraceSimulation } from '../run-trace.js';
import { GREATEST, LEAST } from '../traces/sizes.js';
import { type Curve, DEFAULT_SHARE_OF_HITS } from '../traces/sweep.js';
import { formatCapacity, formatMicroseconds, formatSize } from './format.js';
import { type Fact, figuresOf, latencyFact, type Report, type Section, settingsText } from './report.js';

const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact' });

export function traceReport(simulation: TraceSimulation): Report {
  const { sweep, capacity, sampleShare, running } = simulation;
  const at = formatCapacity(capacity);
  const result = `At ${at}, ${formatPercent(simulation.hitRatio)} of reads hit memory.`;
  // If the detailed results are for the needed size, the advice already gives their hit ratio.
  const isAtNeededSize =
    sweep?.needed && amountsOf(sweep)[sweep.points.indexOf(sweep.needed)] === capacity.amount;
  const method: (Fact | false)[] = [
    ['Settings', settingsText(simulation.choices)],
    [
      'At the end',
      `${running.policy}, table priority ${running.tablePriority ? 'on' : 'off'}, ${formatQuantity(simulation.recordsInMemory, 'record')} in memory`,
    ],
    simulation.valueBytes !== null && [
      'Values',
      `${formatCount(simulation.valueBytes)} bytes each, as the trace has no sizes (--value-size)`,
    ],
    sampleShare < 1 && [
      'Sample',
      `${Number((sampleShare * 100).toPrecision(4))}% of the keys; counts are the sample's, and sizes are for all keys`,
    ],
    latencyFact(simulation.latency),
  ];
  const curve = sweep === undefined ? [] : [curveSection(sweep, simulation)];
  return {
    title: `Trace ${simulation.trace === STANDARD_INPUT ? 'from standard input' : escapeControls(basename(simulation.trace))}`,
    subtitle: `${formatQuantity(simulation.requests, 'access', 'accesses')} to ${formatQuantity(simulation.keys, 'key')}, from an empty memory`,
    answer:
      sweep === undefined ? [result] : [...adviceOf(sweep, simulation), ...(isAtNeededSize ? [] : [result])],
    figures: figuresOf(simulation),
    sections: [...curve, ...detailSections(simulation, at)],
    method: method.filter((fact) => fact !== false),
    notes: simulation.notes,
  };
}

/** The size at each point of the curve, in the curve's unit. */
function amountsOf({ unit, points }: Curve): number[] {
  return points.map(({ entries, maxmemory }) => (unit === 'entries' ? entries : maxmemory));
}

/** The sentences that say how much memory the target hit ratio needs, or that no size reaches it. */
function adviceOf(curve: Curve, { valueBytes }: TraceSimulation): string[] {
  const { needed, targetHitRatio, maxHitRatio, unit } = curve;
  const target = formatPercent(targetHitRatio);
  const ceiling = `The most that any size gives is ${formatPercent(maxHitRatio)}; the other reads are of keys that are new or have no value.`;
  if (maxHitRatio === 0) return ['No size gives any hit, as no value is read after its first use.'];
  if (needed === null) {
    const bound = targetHitRatio > maxHitRatio ? '' : ` up to ${formatSize(GREATEST.bytes)}`;
    return [`No size${bound} reaches a hit ratio of ${target}.`, ceiling];
  }
  const entries = unit === 'entries' ? `${formatCapacity({ unit, amount: needed.entries })}, or ` : '';
  const least = needed.maxmemory === LEAST.bytes ? ' (the least that can be set)' : '';
  const values = valueBytes === null ? '' : ` with values of ${formatCount(valueBytes)} bytes`;
  const isDefault = targetHitRatio === maxHitRatio * DEFAULT_SHARE_OF_HITS;
  const why = `That is ${formatPercent(DEFAULT_SHARE_OF_HITS, 0)} of the hits that any size can give; --target-hit-ratio sets another aim.`;
  return [
    `A hit ratio of ${target} needs ${entries}maxmemory ${formatSize(needed.maxmemory)}${least}${values}.`,
    ...(isDefault ? [why] : []),
    ceiling,
  ];
}

function curveSection(curve: Curve, { capacity, choices }: TraceSimulation): Section {
  const { unit, points } = curve;
  const xs = amountsOf(curve);
  const marked = xs.indexOf(capacity.amount);
  const estimate = unit === 'bytes' ? ' With unequal sizes it is an estimate, which a policy may beat.' : '';
  return {
    title: 'Miss-ratio curve',
    caption: `The optimum is Belady's rule, which knows the future.${estimate}`,
    chart: {
      kind: 'lines',
      xLabel: unit === 'entries' ? 'entries' : 'maxmemory',
      yLabel: 'miss ratio',
      isLogarithmic: true,
      xs,
      formatX: unit === 'entries' ? formatCount : formatSize,
      series: [
        { name: choices.eviction, shares: points.map(({ missRatio }) => missRatio) },
        { name: 'optimum', shares: points.map(({ optimalHitRatio }) => 1 - optimalHitRatio) },
      ],
      markedIndex: marked,
    },
    table: {
      header: ['maxmemory', 'entries', 'hits', 'misses', 'optimum misses', 'mean µs', 'SSD writes'],
      rows: points.map((point) => [
        `${unit === 'entries' && point.maxmemory === LEAST.bytes ? '≤ ' : ''}${formatSize(point.maxmemory)}`,
        formatCount(point.entries),
        ...[point.hitRatio, point.missRatio, 1 - point.optimalHitRatio].map((share) => formatPercent(share)),
        formatMicroseconds(point.meanLatencyMs),
        formatCount(point.ssdWrites),
      ]),
      markedRow: marked,
    },
  };
}

function detailSections(simulation: TraceSimulation, at: string): Section[] {
  const { timeline, tables, reads, memoryHits, diskHits, misses } = simulation;
  const sources = { memory: memoryHits, disk: diskHits, 'made again, or absent': misses };
  const sections: (Section | false)[] = [
    timeline.length > 1 && {
      title: `Hit ratio along the trace, at ${at}`,
      caption: 'If it still climbs at the end, the trace is too short to show what a warm server does.',
      chart: {
        kind: 'lines',
        xLabel: 'reads',
        yLabel: 'hit ratio',
        isLogarithmic: false,
        xs: timeline.map((interval) => interval.reads),
        formatX: (x) => COMPACT.format(x),
        series: [{ name: 'hit ratio', shares: timeline.map(({ hitRatio }) => hitRatio) }],
      },
    },
    reads > 0 && {
      title: `Reads at ${at}`,
      table: {
        header: ['answered from', 'reads', 'share'],
        rows: Object.entries(sources).map(([name, count]) => [
          name,
          formatCount(count),
          formatPercent(count / reads),
        ]),
      },
    },
    tables.length > 1 && {
      title: 'The tables with the most reads',
      table: {
        header: ['table', 'reads', 'hit ratio'],
        rows: tables.map((table) => [
          escapeControls(table.name),
          formatCount(table.reads),
          formatPercent(table.hitRatio),
        ]),
      },
    },
  ];
  return sections.filter((section) => section !== false);
}
