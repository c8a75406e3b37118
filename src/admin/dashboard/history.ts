import type { Sample, Tier } from './report.js';

export const MAX_SAMPLES = 900;

/** A sample's counts as the server keeps them: running totals. */
export type Totals = Omit<Sample, 'id' | 'seconds'>;

/** `CONFIG RESETSTAT` sets a total back, and so costs the sample in which it falls. */
export function growth(before: number, now: number): number {
  return Math.max(now - before, 0);
}

/** The latest samples, so that a page that opens has a past to show. */
export class History {
  private readonly samples: Sample[] = [];

  constructor(private totals: Totals) {}

  /** Adds what has happened since the totals before. */
  add(totals: Totals, seconds: number): Sample {
    const before = this.totals;
    const reads = { ...totals.reads };
    for (const tier of Object.keys(reads) as Tier[]) reads[tier] = growth(before.reads[tier], reads[tier]);
    const sample = {
      ...totals,
      id: (this.samples.at(-1)?.id ?? 0) + 1,
      seconds,
      commands: growth(before.commands, totals.commands),
      reads,
      latencies: totals.latencies.map((count, bucket) => growth(before.latencies[bucket], count)),
    };
    this.totals = totals;
    if (this.samples.push(sample) > MAX_SAMPLES) this.samples.shift();
    return sample;
  }

  after(id: number): Sample[] {
    return this.samples.filter((sample) => sample.id > id);
  }
}
