import { MB } from '../../src/base/config/number-types.js';
import { formatNumber, formatPercent } from '../format.js';
import { markdownSection, markdownTable, type Row } from '../markdown.js';
import type { ExtraColumn, Group } from '../workloads/workload.js';
import type { Comparison, Summary } from './compare.js';

interface Column {
  readonly title: string;
  cell(side: Summary): string;
}

function column(
  title: string,
  figure: (side: Summary) => number | undefined,
  format: (value: number) => string = formatNumber,
): Column {
  const cell = (side: Summary): string => {
    const value = figure(side);
    return value === undefined ? '' : format(value);
  };
  return { title, cell };
}

const twoDecimals = (value: number): string => formatNumber(value, 2);

const COLUMNS = [
  column('Requests/s', (side) => side.requestsPerSecond),
  column('Spread', (side) => side.spread, formatPercent),
  column('p99, ms', (side) => side.p99Ms, twoDecimals),
  column('Requests/CPU s', (side) => side.requestsPerCpuSecond),
];

const EXTRA_COLUMNS: Record<ExtraColumn, Column> = {
  mean: column('Mean, ms', (side) => side.meanMs, twoDecimals),
  cpu: column('CPU µs/request', (side) => 1e6 / side.requestsPerCpuSecond),
  hits: column('From memory', (side) => side.hitRatio, formatPercent),
  cacheHits: column('From the cache', (side) => side.hitRatio, formatPercent),
  ssdReads: column('SSD bytes read/request', (side) => side.ssdReadBytesPerRequest),
  ssdWrites: column('SSD bytes written/request', (side) => side.ssdWriteBytesPerRequest),
  memory: column(
    'Other memory, MB',
    (side) => side.otherMemoryBytes,
    (bytes) => formatNumber(bytes / MB),
  ),
};

export function reportGroup(
  { title, introduction, extraColumns = [] }: Group,
  comparisons: readonly Comparison[],
): string {
  const extras = extraColumns.map((name) => EXTRA_COLUMNS[name]);
  const row = (work: string, side: Summary, ratio: string): Row => [
    work,
    side.label,
    ...COLUMNS.map((each) => each.cell(side)),
    ratio,
    ...extras.map((each) => each.cell(side)),
  ];
  const titles = (columns: readonly Column[]): string[] => columns.map((each) => each.title);
  const table = markdownTable([
    ['Work', 'Server', ...titles(COLUMNS), 'Ratio', ...titles(extras)],
    ...comparisons.flatMap((each) => [
      row(each.description, each.subject, formatRatio(each)),
      row('', each.baseline, ''),
    ]),
  ]);
  return markdownSection(
    title,
    introduction,
    table,
    reportGenerators(comparisons),
    reportDecisions(comparisons),
  );
}

function formatRatio({ ratio, measure }: Comparison): string {
  return measure === 'meanMs' ? `${twoDecimals(ratio)}, by the mean` : twoDecimals(ratio);
}

function reportGenerators(comparisons: readonly Comparison[]): string {
  const generators = new Set(comparisons.map(({ generator }) => generator));
  const sentBy = (generator: string): string => {
    const names = comparisons.filter((each) => each.generator === generator).map(({ name }) => `\`${name}\``);
    return `Sent by ${generator}: ${names.join(', ')}.`;
  };
  return [...generators].map(sentBy).join(' ');
}

/** What the servers had learned of the costs of their derived tables. */
function reportDecisions(comparisons: readonly Comparison[]): string {
  const sides = comparisons.flatMap(({ subject, baseline }) => [subject, baseline]);
  const rows = sides.flatMap(({ label, decisions }) =>
    decisions.map(({ table, decision, functionMs, costMs }) => [
      label,
      table,
      decision,
      formatNumber(functionMs, 4),
      formatNumber(costMs, 4),
    ]),
  );
  if (rows.length === 0) return '';
  return markdownTable([['Server', 'Table', 'Decision', 'Function, ms', 'Learned cost, ms'], ...rows]);
}

export function reportAims(comparisons: readonly Comparison[]): string {
  const rows = comparisons.map((each) => {
    const { aim, p99Aim } = each;
    const p99Ratio = each.subject.p99Ms / each.baseline.p99Ms;
    return [
      `\`${each.name}\``,
      each.baseline.label,
      formatRatio(each),
      aim === undefined ? '' : verdict(aim, each.ratio >= aim),
      twoDecimals(p99Ratio),
      p99Aim === undefined ? '' : verdict(p99Aim, p99Ratio <= p99Aim),
    ];
  });
  return markdownSection(
    'Ratios and aims',
    'For "Ratio", higher is better. "p99 ratio" is the first server\'s p99 divided by the second\'s, so there lower is ' +
      'better.',
    markdownTable([['Workload', 'Against', 'Ratio', 'Aim', 'p99 ratio', 'p99 aim'], ...rows]),
  );
}

function verdict(aim: number, isMet: boolean): string {
  return `${twoDecimals(aim)}, ${isMet ? 'met' : 'missed'}`;
}
