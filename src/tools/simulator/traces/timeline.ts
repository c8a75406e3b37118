import type { Counts } from '../model/meter.js';

const MAX_INTERVALS = 64;

export interface Interval {
  /** The total number of reads at the end of this interval. */
  readonly reads: number;
  readonly hitRatio: number;
}

/** Tracks the hit ratio along a trace of unknown length, in equal intervals whose length doubles as the trace grows. */
export class Timeline {
  private intervalReads = 16;
  /** The total number of memory hits at the end of each interval. */
  private hitsSoFar: number[] = [];

  /** Call after each read. */
  note({ reads, memoryHits }: Counts): void {
    if (reads % this.intervalReads !== 0 || this.hitsSoFar.push(memoryHits) < MAX_INTERVALS) return;
    // The list is full, so merge the intervals in pairs.
    this.hitsSoFar = this.hitsSoFar.filter((_, index) => index % 2 === 1);
    this.intervalReads *= 2;
  }

  intervals(): Interval[] {
    return this.hitsSoFar.map((hits, index) => ({
      reads: (index + 1) * this.intervalReads,
      hitRatio: (hits - (index === 0 ? 0 : this.hitsSoFar[index - 1])) / this.intervalReads,
    }));
  }
}
