import { formatMegabytes, formatNumber, formatPercent, formatTable } from '../format.js';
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
    'eviction',
    'maxmemory',
    'server',
    'simulator',
    'points',
    `within ${MAX_HIT_RATIO_ERROR * 100}`,
  ];
  return `simulator-trace: reads that hit memory, on ${trace}\n${formatTable([header, ...rows])}`;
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
  return [
    'simulator-chain: the speed-up of cost-aware yes over no',
    `  measured on other traffic: ${list({ ...latency, diskCostMs })}`,
    `  functions, ms: ${list(functionsMs)}`,
    formatTable([['', 'spills', 'speed-up'], ...rows], 2),
    `  ${formatPercent(error, 1)} apart; within ${formatPercent(MAX_SPEED_UP_ERROR)}: ${verdict(error, MAX_SPEED_UP_ERROR)}`,
  ].join('\n');
}
