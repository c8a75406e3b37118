import { Clock } from '../../src/base/platform/clock.js';

/** An arbitrary, fixed start, so that a run does not depend on the date. */
const START_MS = Date.UTC(2030, 0, 1);

/** A clock whose time passes only when told to. A test can skip an hour at once, and a slow machine changes nothing. */
export class ManualClock extends Clock {
  #elapsedMs = 0;
  readonly #timers = new Set<{ dueMs: number; intervalMs: number | null; callback: () => void }>();

  epochMs() {
    return START_MS + Math.floor(this.#elapsedMs);
  }

  monotonicMs() {
    return this.#elapsedMs;
  }

  after(delayMs: number, callback: () => void) {
    return this.#add(delayMs, null, callback);
  }

  every(intervalMs: number, callback: () => void) {
    return this.#add(intervalMs, intervalMs, callback);
  }

  onNextTurn(callback: () => void) {
    setImmediate(callback);
  }

  /** Lets time pass as synchronous work does: no timer fires until the next `advance`. */
  block(ms: number) {
    this.#elapsedMs += ms;
  }

  /** Fires the timers that fall due, in order. The event loop turns after each, so its work can set further timers. */
  async advance(ms: number) {
    const endMs = this.#elapsedMs + ms;
    for (;;) {
      await this.nextTurn();
      const [timer] = [...this.#timers]
        .filter(({ dueMs }) => dueMs <= endMs)
        .sort((a, b) => a.dueMs - b.dueMs);
      if (timer === undefined) break;
      this.#elapsedMs = Math.max(this.#elapsedMs, timer.dueMs);
      if (timer.intervalMs === null) this.#timers.delete(timer);
      else timer.dueMs += timer.intervalMs;
      timer.callback();
    }
    this.#elapsedMs = Math.max(this.#elapsedMs, endMs);
  }

  #add(delayMs: number, intervalMs: number | null, callback: () => void) {
    const timer = { dueMs: this.#elapsedMs + delayMs, intervalMs, callback };
    this.#timers.add(timer);
    return {
      cancel: () => void this.#timers.delete(timer),
      unref() {
        return this;
      },
    };
  }
}
