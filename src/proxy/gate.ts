import { Signal } from '../base/index.js';

/**
 * An asynchronous reader-writer lock. Writes and key moves hold it in shared mode, through `enter` or `during`. A
 * change of the ring or a flush holds it through `exclusively`, so that no write or move overlaps them.
 */
export class Gate {
  /** Fires when the gate opens again. */
  readonly opened = new Signal();
  private readonly emptied = new Signal();
  private sharedHolders = 0;
  private isExclusive = false;

  /** While the gate is closed, no operation may enter. */
  get isClosed(): boolean {
    return this.isExclusive;
  }

  enter(): void {
    this.sharedHolders++;
  }

  leave(): void {
    if (--this.sharedHolders === 0 && this.isExclusive) this.emptied.fire();
  }

  /** Runs `work` in shared mode. If the gate is open, `work` starts synchronously, before this call returns. */
  async shared<Result>(work: () => Promise<Result>): Promise<Result> {
    while (this.isExclusive) await this.opened.next();
    this.enter();
    try {
      return await work();
    } finally {
      this.leave();
    }
  }

  /** Closes the gate, waits for the shared holders to leave, and then runs `work`. */
  async exclusively<Result>(work: () => Promise<Result> | Result): Promise<Result> {
    while (this.isExclusive) await this.opened.next();
    this.isExclusive = true;
    try {
      while (this.sharedHolders > 0) await this.emptied.next();
      return await work();
    } finally {
      this.isExclusive = false;
      this.opened.fire();
    }
  }
}
