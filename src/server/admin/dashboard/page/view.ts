import type { Report, Sample, Tier } from '../report.js';

/** A time range that the user can choose. A sample covers about one second. */
export interface Range {
  readonly label: string;
  readonly seconds: number;
  readonly samplesPerColumn: number;
}

export const RANGES: readonly Range[] = [
  { label: '1m', seconds: 60, samplesPerColumn: 1 },
  { label: '5m', seconds: 300, samplesPerColumn: 4 },
  { label: '15m', seconds: 900, samplesPerColumn: 12 },
];

/** The headline figures cover this many of the latest samples. */
export const RECENT_SAMPLES = 10;

/** What the panels draw. */
export interface View {
  readonly report: Report;
  readonly range: Range;
  /** The samples in the range, merged into as many columns as a chart has room for. */
  readonly columns: readonly Sample[];
  /** All samples in the range, merged into one. `recent` merges only the latest few. */
  readonly whole: Sample;
  readonly recent: Sample;
}

/** One card of the page. `show` redraws it after each poll. */
export interface Panel {
  show(view: View): void;
}

/** `samples` must not be empty. */
export function viewOf(report: Report, samples: readonly Sample[], range: Range): View {
  const from = samples[samples.length - 1].at - range.seconds * 1000;
  const shown = samples.filter(({ at }) => at > from);
  // Grouped by id, so that a column keeps the same samples as it scrolls left.
  const groups = new Map<number, Sample[]>();
  for (const sample of shown) {
    const column = Math.floor(sample.id / range.samplesPerColumn);
    groups.set(column, [...(groups.get(column) ?? []), sample]);
  }
  const columns = [...groups.values()].map(merge);
  return { report, range, columns, whole: merge(shown), recent: merge(shown.slice(-RECENT_SAMPLES)) };
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

export function readsOf({ reads }: Sample): number {
  return sum(Object.values(reads));
}

export function shareOf(sample: Sample, tier: Tier): number | null {
  const reads = readsOf(sample);
  return reads === 0 ? null : sample.reads[tier] / reads;
}

/** Interpolates within a bucket, as Prometheus does. */
export function quantileOf({ latencies }: Sample, boundsMs: readonly number[], share: number): number | null {
  let rank = sum(latencies) * share;
  if (rank === 0) return null;
  for (const [bucket, upperMs] of boundsMs.entries()) {
    const lowerMs = bucket === 0 ? 0 : boundsMs[bucket - 1];
    if (rank <= latencies[bucket]) return lowerMs + ((upperMs - lowerMs) * rank) / latencies[bucket];
    rank -= latencies[bucket];
  }
  return boundsMs[boundsMs.length - 1];
}

/** Merges samples into one. Counts are summed, and gauges such as memory use come from the last sample. */
function merge(samples: readonly Sample[]): Sample {
  const last = samples[samples.length - 1];
  const total = (part: (sample: Sample) => number): number => sum(samples.map(part));
  const reads = { ...last.reads };
  for (const tier of Object.keys(reads) as Tier[]) reads[tier] = total((sample) => sample.reads[tier]);
  return {
    ...last,
    seconds: total(({ seconds }) => seconds),
    commands: total(({ commands }) => commands),
    reads,
    latencies: last.latencies.map((_, bucket) => total(({ latencies }) => latencies[bucket])),
  };
}
