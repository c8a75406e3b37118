import { Signal } from '../base/signal.js';

/** Calls back once the event loop has served every ready socket. All callers share one `setImmediate`. */
export class EndOfTurn {
  private readonly signal = new Signal();
  private isScheduled = false;

  once(callback: () => void): void {
    this.signal.once(callback);
    if (this.isScheduled) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      this.signal.fire();
    });
  }
}
