import type { Sample, Tier } from './report.js';

export const MAX_SAMPLES = 900;

/** The same fields as a `Sample`, but the counts are the server's running totals. */
export type Totals = Omit<Sample, 'id' | 'seconds'>;

/** How much a total has grown. `CONFIG RESETSTAT` lowers the totals, so the sample that spans it reads zero. */
export function growth(before: number, now: number): number {
  return Math.max(now - before, 0);
}

/** The dashboard's latest samples, each about a second of activity, so that a newly opened page has some history. */
export class History {
  private readonly samples: Sample[] = [];

  constructor(private totals: Totals) {}

  /** Adds a sample with the difference between these totals and the previous ones. */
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
