import { randomBytes } from 'node:crypto';

/** A source of random numbers. */
export abstract class Random {
  /** From 0 up to but not including 1. */
  abstract float(): number;
  abstract bytes(count: number): Buffer;

  /** From `min` to `max`, both included. */
  integer(min: number, max: number): number {
    return min + Math.floor(this.float() * (max - min + 1));
  }

  chance(probability: number): boolean {
    return this.float() < probability;
  }

  shuffle<Item>(items: readonly Item[]): Item[] {
    const shuffled = [...items];
    for (let last = shuffled.length - 1; last > 0; last--) {
      const other = this.integer(0, last);
      [shuffled[last], shuffled[other]] = [shuffled[other], shuffled[last]];
    }
    return shuffled;
  }
}

/** Only `bytes` is cryptographically secure, so secrets and unique ids must come from it. */
export class SystemRandom extends Random {
  float(): number {
    return Math.random();
  }

  bytes(count: number): Buffer {
    return randomBytes(count);
  }
}
