import type { Clock } from '../../base/index.js';

/**
 * The time since 1970 in microseconds. The wall clock has only milliseconds, so the rest comes from the monotonic
 * clock.
 */
export class MicrosecondClock {
  /** The wall clock minus the monotonic clock. It changes when the wall clock is adjusted. */
  private offset = 0;

  constructor(private readonly clock: Clock) {}

  /** The result lies within the wall clock's millisecond, and goes back only if the system's clock is set back. */
  now(): number {
    const monotonic = Math.floor(this.clock.monotonicMs() * 1000);
    const earliest = this.clock.epochMs() * 1000;
    const microseconds = Math.min(Math.max(monotonic + this.offset, earliest), earliest + 999);
    this.offset = microseconds - monotonic;
    return microseconds;
  }
}
