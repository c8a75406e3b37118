import { formatMegabytes, formatNumber, formatPercent } from '../format.js';
import { markdownSection, markdownTable } from '../markdown.js';
import { MAX_SPEED_UP_ERROR, type SpeedUps } from './chain.js';
import { type HitRatios, MAX_HIT_RATIO_ERROR } from './hit-ratio.js';

function verdict(error: number, limit: number): string {
  return Math.abs(error) <= limit ? 'met' : 'MISSED';
}

export function reportHitRatios(trace: string, all: readonly HitRatios[]): string {
  const rows = all.map(({ eviction, maxmemory, real, simulated }) => [
    eviction,
    formatMegabytes(maxmemory),
    formatPercent(real, 2),
    formatPercent(simulated, 2),
    formatNumber((simulated - real) * 100, 2),
    verdict(simulated - real, MAX_HIT_RATIO_ERROR),
  ]);
  const header = [
    '`eviction`',
    '`maxmemory`',
    'Server',
    'Simulator',
    'Points apart',
    `Within ${MAX_HIT_RATIO_ERROR * 100}`,
  ];
  return markdownSection(
    "The simulator's hit ratios",
    `The share of reads that hit memory, on ${trace}.`,
    markdownTable([header, ...rows]),
  );
}

export function reportSpeedUps({ latency, diskCostMs, functionsMs, real, simulated }: SpeedUps): string {
  const list = (times: Readonly<Record<string, number>>): string =>
    Object.entries(times)
      .map(([name, ms]) => `${name} ${formatNumber(ms, 4)}`)
      .join(', ');
  const error = simulated.speedUp / real.speedUp - 1;
  const rows = Object.entries({ server: real, simulator: simulated }).map(
    ([name, { speedUp, spilledTables }]) => [
      name,
      spilledTables.join(', ') || 'nothing',
      formatNumber(speedUp, 3),
    ],
  );
  return markdownSection(
    "The simulator's write-skip",
    'The speed-up of `cost-aware yes` over `no`. The times, in ms, were measured on other traffic: ' +
      `${list({ ...latency, diskCostMs })}. The functions took: ${list(functionsMs)}.`,
    markdownTable([['Run by', 'Tables that are spilled', 'Speed-up'], ...rows]),
    `The two are ${formatPercent(error, 1)} apart. Within ${formatPercent(MAX_SPEED_UP_ERROR)}: ${verdict(error, MAX_SPEED_UP_ERROR)}.`,
  );
}
