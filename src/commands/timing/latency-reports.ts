/* The texts of `LATENCY GRAPH` and `LATENCY DOCTOR`. `now` is in seconds since 1970. */
import type { LatencyEvent, LatencyHistory, LatencyMonitor, LatencySample } from '../../storage/index.js';

const COLUMNS = 80;
const ROWS = 4;
/** The top of a bar, from low to high within its row. */
const BAR_TOPS = '_o#';
const AGE_UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['m', 60],
] as const;

const ADVICE: Record<LatencyEvent, string> = {
  command:
    'SLOWLOG GET lists the slow commands. Their time includes any wait for the disk, a table or a backend.',
  'fast-command':
    'These commands do little work. They waited for the disk, a table or a backend, or the process was paused by a ' +
    'garbage collection or a busy machine.',
  'expire-cycle': 'Many keys expired at once. Add a random amount to their lifetimes.',
  'eviction-cycle': 'Many records left memory at once, as after a large write or a lower maxmemory.',
  'aof-fsync':
    'The disk is slow to sync the journal. With appendfsync always every write waits for that, and otherwise only ' +
    'a burst of writes does.',
  'disk-read': 'Reads of keys that were not in memory were slow. Raise maxmemory, or use a faster disk.',
  'disk-write': 'RocksDB was slow to take records from memory. Writes wait for it when memory is full.',
};

/** A bar for each sample, with its age written downward beneath it. */
export function latencyGraph(event: string, { samples, maxMs }: LatencyHistory, now: number): string {
  const durations = samples.map(({ ms }) => ms);
  const [low, high] = [Math.min(...durations), Math.max(...durations)];
  const steps = ROWS * BAR_TOPS.length;
  const columns = samples.map(({ at, ms }) => {
    const step = Math.min(Math.floor(((ms - low) * steps) / (high - low || 1)), steps - 1);
    const bar = BAR_TOPS[step % BAR_TOPS.length] + '|'.repeat(Math.floor(step / BAR_TOPS.length));
    return `${bar.padStart(ROWS)} ${ageText(now - at)}`;
  });
  const panels: string[] = [];
  for (let first = 0; first < columns.length; first += COLUMNS)
    panels.push(sideBySide(columns.slice(first, first + COLUMNS)));
  const heading = `${event} - high ${high} ms, low ${low} ms (all time high ${maxMs} ms)`;
  return `${heading}\n${'-'.repeat(COLUMNS)}\n${panels.join('\n')}`;
}

export function latencyDiagnosis({ histories, thresholdMs }: LatencyMonitor, now: number): string {
  if (histories.size === 0) {
    return thresholdMs === Infinity
      ? 'The latency monitor is off. Turn it on with CONFIG SET latency-monitor-threshold <milliseconds>.\n'
      : `Nothing has taken ${thresholdMs} ms or longer.\n`;
  }
  const findings = [...histories].map(
    ([event, { samples, maxMs }]) =>
      ` * ${event}: ${summaryOf(samples, now)}. The worst took ${maxMs} ms.\n   ${ADVICE[event]}\n`,
  );
  return ['Findings:\n', ...findings].join('\n');
}

function summaryOf(samples: readonly LatencySample[], now: number): string {
  const meanMs = Math.round(samples.reduce((sum, { ms }) => sum + ms, 0) / samples.length);
  const spikes = samples.length === 1 ? '1 spike' : `${samples.length} spikes`;
  return `${spikes} in the last ${Math.max(now - samples[0].at, 1)} s, with a mean of ${meanMs} ms`;
}

function ageText(seconds: number): string {
  const [unit, length] = AGE_UNITS.find(([, each]) => seconds >= each) ?? ['s', 1];
  return `${Math.floor(seconds / length)}${unit}`;
}

/** Each string becomes a column, read from top to bottom. */
function sideBySide(columns: readonly string[]): string {
  const height = Math.max(...columns.map(({ length }) => length));
  return Array.from(
    { length: height },
    (_, row) => `${columns.map((column) => column.at(row) ?? ' ').join('')}\n`,
  ).join('');
}
