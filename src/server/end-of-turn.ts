import { type Clock, Signal } from '../base/index.js';

/** Calls back once the event loop has served every ready socket. All callers share one callback of the clock. */
export class EndOfTurn {
  private readonly signal = new Signal();
  private isScheduled = false;

  constructor(private readonly clock: Clock) {}

  once(callback: () => void): void {
    this.signal.once(callback);
    if (this.isScheduled) return;
    this.isScheduled = true;
    this.clock.onNextTurn(() => {
      this.isScheduled = false;
      this.signal.fire();
    });
  }
}
