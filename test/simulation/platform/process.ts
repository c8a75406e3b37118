import { Clock } from '../../../src/base/platform/clock.js';
import type { Scheduler } from './scheduler.js';

/** An arbitrary, fixed start, so that a run does not depend on the date. */
export const START_EPOCH_MS = Date.UTC(2030, 0, 1);
/** A turn of the event loop takes this long, so that time passes for code that only yields. */
const TURN_MS = 0.02;

/**
 * One run of a program, and its clock. All that the program waits for reaches it through `schedule`. So to kill it is
 * to drop its events: none of its code runs again, and it has no chance to clean up.
 */
export class SimulatedProcess extends Clock {
  isAlive = true;
  /** What the kernel does when the process dies, such as closing its sockets. */
  readonly exitHandlers = new Set<() => void>();
  /** While the process is frozen, the events that fell due. Otherwise null. */
  #missed: (() => void)[] | null = null;

  constructor(readonly scheduler: Scheduler) {
    super();
  }

  get isFrozen() {
    return this.#missed !== null;
  }

  kill() {
    this.isAlive = false;
    for (const handler of this.exitHandlers) handler();
    this.exitHandlers.clear();
  }

  /** As SIGSTOP does. */
  freeze() {
    this.#missed ??= [];
  }

  thaw() {
    const missed = this.#missed ?? [];
    this.#missed = null;
    for (const run of missed) this.schedule(0, run);
  }

  /** Returns a function that cancels the event. */
  schedule(delayMs: number, callback: () => void) {
    let isCancelled = false;
    const run = () => {
      if (!this.isAlive || isCancelled) return;
      if (this.#missed === null) callback();
      else this.#missed.push(run);
    };
    this.scheduler.after(delayMs, run);
    return () => void (isCancelled = true);
  }

  epochMs() {
    return START_EPOCH_MS + Math.floor(this.scheduler.nowMs);
  }

  monotonicMs() {
    return this.scheduler.nowMs;
  }

  /** Code takes no virtual time. */
  override loopTimes() {
    return { idle: this.scheduler.nowMs, active: 0 };
  }

  after(delayMs: number, callback: () => void) {
    return timerOf(this.schedule(Math.max(delayMs, 1), callback));
  }

  every(intervalMs: number, callback: () => void) {
    const tick = () => {
      timer = this.after(intervalMs, tick);
      callback();
    };
    let timer = this.after(intervalMs, tick);
    return timerOf(() => timer.cancel());
  }

  onNextTurn(callback: () => void) {
    this.schedule(TURN_MS, callback);
  }
}

function timerOf(cancel: () => void) {
  return {
    cancel,
    unref() {
      return this;
    },
  };
}

/** An error like those of Node's system calls. */
export function systemError(code: string, text: string) {
  return Object.assign(new Error(`${code}: ${text}`), { code, errno: -1, syscall: 'simulated' });
}
