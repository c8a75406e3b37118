import type { Comparison, Summary } from './compare.js';
import { formatMegabytes, formatNumber, formatPercent, formatTable } from './format.js';
import type { MemoryReport, Overflow, Overhead } from './memory.js';
import type { Setup } from './setup.js';
import type { Measure } from './sides.js';

const UNITS: Record<Measure, string> = {
  requestsPerSecond: 'requests/s',
  requestsPerCpuSecond: 'requests/CPU s',
  meanMs: '1 / mean latency',
};

const STORAGE_NOTE =
  "  Latencies are of the reads. SSD bytes are the server's write_bytes, journal and compaction included.";

export function reportSetup({ machine, versions, connections, rounds, seconds }: Setup): string {
  return [
    `Machine    ${machine}`,
    `Versions   ${versions.join(', ')}`,
    `Method     ${connections} connections on loopback, no CPU pinning; medians of ${rounds} interleaved rounds of ${seconds} s`,
    '           Spread is (fastest - slowest) / median. CPU time covers all threads and children,',
    "           but not a proxy's backends.",
  ].join('\n');
}

export function reportComparison(comparison: Comparison): string {
  const { name, description, pipeline, generator, subject, baseline, cache, measure, ratio } = comparison;
  const isMixed = subject.storedBytesPerRequest !== undefined;
  const row = (side: Summary): string[] => [
    side.label,
    formatNumber(side.requestsPerSecond),
    formatPercent(side.spread),
    ...(isMixed ? [formatNumber(Number(side.meanMs), 2)] : []),
    formatNumber(side.p50Ms, 2),
    formatNumber(side.p99Ms, 2),
    formatNumber(side.requestsPerCpuSecond),
    ...(isMixed ? [formatNumber(Number(side.storedBytesPerRequest))] : []),
  ];
  const header = [
    ' '.repeat(14),
    UNITS.requestsPerSecond,
    'spread',
    ...(isMixed ? ['mean ms'] : []),
    'p50 ms',
    'p99 ms',
    UNITS.requestsPerCpuSecond,
    ...(isMixed ? ['SSD bytes/request'] : []),
  ];
  const findings = [`ratio ${formatNumber(ratio, 2)} in ${UNITS[measure]}`];
  if (measure !== 'requestsPerSecond') {
    const plainRatio = subject.requestsPerSecond / baseline.requestsPerSecond;
    findings.push(`${formatNumber(plainRatio, 2)} in ${UNITS.requestsPerSecond}`);
  }
  if (cache && subject.hitRatio !== undefined)
    findings.push(`${cache} hit ratio ${formatPercent(subject.hitRatio, 1)}`);
  return [
    `${name}: ${description}`,
    `  pipeline ${pipeline}, ${generator}`,
    formatTable([header, row(subject), row(baseline)]),
    `  ${findings.join(', ')}`,
    ...(isMixed ? [STORAGE_NOTE, reportDecisions([subject, baseline])] : []),
  ].join('\n');
}

function reportDecisions(sides: readonly Summary[]): string {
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
  return formatTable([['', 'table', 'decision', 'function ms', 'learned cost ms'], ...rows], 3);
}

export function reportRatios(comparisons: readonly Comparison[]): string {
  const rows = comparisons.map(({ name, measure, ratio, target }) => [
    name,
    UNITS[measure],
    formatNumber(ratio, 2),
    formatNumber(target, 2),
    ratio >= target ? 'met' : 'missed',
  ]);
  return `Ratios\n${formatTable([['', 'of', 'measured', 'target', ''], ...rows], 2)}`;
}

export function reportMemory({ keys, warmfront, redis, smallValues, largeValues }: MemoryReport): string {
  const overhead = (label: string, { usedMemoryBytes, rssBytes }: Overhead): string[] => [
    label,
    formatNumber(usedMemoryBytes, 1),
    formatNumber(rssBytes, 1),
  ];
  const overflow = (label: string, cell: (figures: Overflow) => string): string[] => [
    label,
    cell(smallValues),
    cell(largeValues),
  ];
  return [
    `memory: bytes for each record beyond its key and value, with ${formatNumber(keys)} keys of 100 bytes in ample memory`,
    formatTable([
      ['', 'by used_memory', 'by RSS'],
      overhead('Warmfront', warmfront),
      overhead('Redis', redis),
    ]),
    '',
    `memory: Warmfront after a bulk load of ${formatNumber(keys)} keys that overflows it`,
    formatTable([
      ['values of', '100 bytes', '1 KB'],
      overflow('keys and values', (load) => formatMegabytes(load.dataBytes)),
      overflow('maxmemory', (load) => formatMegabytes(load.maxmemoryBytes)),
      overflow('writes/s', (load) => formatNumber(load.writesPerSecond)),
      overflow('overhead bytes for each resident record', (load) =>
        formatNumber(load.residentOverheadBytes, 1),
      ),
      overflow('part of maxmemory that is kept free', (load) => formatMegabytes(load.keptFreeBytes)),
      overflow('memory bytes for each key on disk', (load) => formatNumber(load.bytesPerKeyOnDisk, 1)),
      overflow('peak RSS over maxmemory', (load) => formatMegabytes(load.peakRssOverMaxmemoryBytes)),
    ]),
  ].join('\n');
}
