import type { Counts } from '../model/meter.js';

const MAX_STRETCHES = 64;

export interface Stretch {
  /** How many reads had been made by its end. */
  readonly reads: number;
  readonly hitRatio: number;
}

/** The hit ratio along a trace of unknown length, in equal stretches that double as it goes on. */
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
