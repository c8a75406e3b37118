import { Signal } from '../base/index.js';

/**
 * An asynchronous reader-writer lock. Writes and key moves hold it in shared mode, through `enter` or `shared`. A
 * change of the ring or a flush holds it through `exclusively`, so that no write or move overlaps them.
 */
export class Gate {
  /** Fires when the gate closes. A shared holder that could wait for ever must then leave. */
  readonly closing = new Signal();
  /** Fires when the gate opens again. */
  readonly opened = new Signal();
  /** True while `exclusively` holds the gate or waits for it. No operation may enter then. */
  isClosed = false;
  private readonly emptied = new Signal();
  private sharedHolders = 0;

  enter(): void {
    this.sharedHolders++;
  }

  leave(): void {
    if (--this.sharedHolders === 0 && this.isClosed) this.emptied.fire();
  }

  /** Runs `work` in shared mode. If the gate is open, `work` starts synchronously, before this call returns. */
  async shared<Result>(work: () => Promise<Result>): Promise<Result> {
    while (this.isClosed) await this.opened.next();
    this.enter();
    try {
      return await work();
    } finally {
      this.leave();
    }
  }

  /** Closes the gate, waits for the shared holders to leave, and then runs `work`. */
  async exclusively<Result>(work: () => Promise<Result> | Result): Promise<Result> {
    while (this.isClosed) await this.opened.next();
    this.isClosed = true;
    try {
      this.closing.fire();
      while (this.sharedHolders > 0) await this.emptied.next();
      return await work();
    } finally {
      this.isClosed = false;
      this.opened.fire();
    }
  }
}
