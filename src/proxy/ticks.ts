import type { Clock, Timer } from '../base/index.js';

const TICK_MS = 20;
/** A longer gap between ticks means that the proxy itself stalled. The excess does not count towards timeouts. */
const MAX_TICK_MS = 50;

/** Runs the proxy's periodic work. `now` is on the monotonic clock, and `elapsedMs` is the time since the last tick. */
export function everyTick(clock: Clock, tick: (now: number, elapsedMs: number) => void): Timer {
  let tickedAt = clock.monotonicMs();
  return clock.every(TICK_MS, () => {
    const now = clock.monotonicMs();
    tick(now, Math.min(now - tickedAt, MAX_TICK_MS));
    tickedAt = now;
  });
}
