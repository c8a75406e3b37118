import type { Counts } from '../model/meter.js';

const MAX_STRETCHES = 64;

export interface Stretch {
  /** The total number of reads at the end of this stretch. */
  readonly reads: number;
  readonly hitRatio: number;
}

/** Tracks the hit ratio along a trace of unknown length, in equal stretches whose length doubles as the trace grows. */
export class Timeline {
  private stretchReads = 16;
  private hitsSoFar: number[] = [];

  /** Call after each read. */
  note({ reads, memoryHits }: Counts): void {
    if (reads % this.stretchReads !== 0 || this.hitsSoFar.push(memoryHits) < MAX_STRETCHES) return;
    this.hitsSoFar = this.hitsSoFar.filter((_, index) => index % 2 === 1);
    this.stretchReads *= 2;
  }

  stretches(): Stretch[] {
    return this.hitsSoFar.map((hits, index) => ({
      reads: (index + 1) * this.stretchReads,
      hitRatio: (hits - (index === 0 ? 0 : this.hitsSoFar[index - 1])) / this.stretchReads,
    }));
  }
}
