import { type Clock, Signal } from '../base/index.js';

/** Calls back once the event loop has served every ready socket. All callers share one callback of the clock. */
export class EndOfTurn {
  private readonly firstSignal = new Signal();
  private readonly signal = new Signal();
  private isScheduled = false;

  constructor(private readonly clock: Clock) {}

  once(callback: () => void): void {
    this.signal.once(callback);
    this.schedule();
  }

  /** Calls back before the callers of `once`. What the callback passes to `once` still runs in the same turn. */
  first(callback: () => void): void {
    this.firstSignal.once(callback);
    this.schedule();
  }

  private schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    this.clock.onNextTurn(() => {
      this.firstSignal.fire();
      this.isScheduled = false;
      this.signal.fire();
    });
  }
}
