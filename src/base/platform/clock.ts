import { performance } from 'node:perf_hooks';

export interface Timer {
  cancel(): void;
  /** Lets the process exit although this timer is pending. */
  unref(): this;
}

/** The milliseconds that the event loop has spent waiting, and working. */
export interface LoopTimes {
  readonly idle: number;
  readonly active: number;
}

/** The time, and timers that run by it. */
export abstract class Clock {
  /** Milliseconds since 1970. An operator may set this time back, so use it only for expiry times and timestamps. */
  abstract epochMs(): number;
  /** Milliseconds, with a fraction, since an arbitrary moment. It never goes back, so use it to measure durations. */
  abstract monotonicMs(): number;
  abstract after(delayMs: number, callback: () => void): Timer;
  abstract every(intervalMs: number, callback: () => void): Timer;
  /** Calls back once the event loop has served the sockets that are ready, as `setImmediate` does. */
  abstract onNextTurn(callback: () => void): void;

  /** The totals since an arbitrary moment. */
  loopTimes(): LoopTimes {
    return performance.eventLoopUtilization();
  }

  nextTurn(): Promise<void> {
    return new Promise((resolve) => {
      this.onNextTurn(resolve);
    });
  }

  /** Rejects with the signal's reason if the signal aborts first. */
  sleep(delayMs: number, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const abort = (): void => {
        timer.cancel();
        reject(signal?.reason as Error);
      };
      const timer = this.after(delayMs, () => {
        signal?.removeEventListener('abort', abort);
        resolve();
      });
      signal?.addEventListener('abort', abort, { once: true });
    });
  }
}

export class SystemClock extends Clock {
  epochMs(): number {
    return Date.now();
  }

  monotonicMs(): number {
    return performance.now();
  }

  after(delayMs: number, callback: () => void): Timer {
    return new SystemTimer(setTimeout(callback, delayMs));
  }

  every(intervalMs: number, callback: () => void): Timer {
    return new SystemTimer(setInterval(callback, intervalMs));
  }

  onNextTurn(callback: () => void): void {
    setImmediate(callback);
  }
}

class SystemTimer implements Timer {
  constructor(private readonly timeout: NodeJS.Timeout) {}

  cancel(): void {
    clearTimeout(this.timeout);
  }

  unref(): this {
    this.timeout.unref();
    return this;
  }
}
