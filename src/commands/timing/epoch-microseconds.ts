import { performance } from 'node:perf_hooks';

/** The wall clock minus the monotonic clock. It changes when the wall clock is adjusted. */
let offsetMicroseconds = Math.floor(performance.timeOrigin * 1000);

/**
 * The time since 1970. `Date.now()` has only milliseconds, so the digits below them come from the monotonic clock.
 * The result always lies within the millisecond of `Date.now()`, and goes back only if the system's clock is set back.
 */
export function epochMicroseconds(): number {
  const monotonic = Math.floor(performance.now() * 1000);
  const earliest = Date.now() * 1000;
  const microseconds = Math.min(Math.max(monotonic + offsetMicroseconds, earliest), earliest + 999);
  offsetMicroseconds = microseconds - monotonic;
  return microseconds;
}
