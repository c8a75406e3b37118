import type { Clock, Timer } from '../../base/index.js';

/** A Node timer cannot wait longer; a longer wait takes several. */
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Calls back once a timeout of any length has passed, and never early, as a plain timer may. */
export class Deadline {
  private readonly endsAt: number;
  private timer: Timer;

  constructor(
    private readonly clock: Clock,
    timeoutMs: number,
    private readonly onPassed: () => void,
  ) {
    this.endsAt = clock.monotonicMs() + timeoutMs;
    this.timer = this.startTimer(timeoutMs);
  }

  cancel(): void {
    this.timer.cancel();
  }

  private startTimer(delayMs: number): Timer {
    return this.clock.after(Math.min(Math.ceil(delayMs), MAX_TIMER_MS), () => {
      const leftMs = this.endsAt - this.clock.monotonicMs();
      if (leftMs > 0) this.timer = this.startTimer(leftMs);
      else this.onPassed();
    });
  }
}
