import { Signal } from '../base/signal.js';

/**
 * An asynchronous reader-writer lock. Writes and key moves share it, through `enter` or `during`. A change of the ring
 * or a flush takes it exclusively, through `alone`, so that no write or move overlaps them.
 */
export class Gate {
  /** Fires when the gate opens again. */
  readonly opened = new Signal();
  private readonly emptied = new Signal();
  private inside = 0;
  private isTaken = false;

  /** While the gate is closed, no operation may enter. */
  get isClosed(): boolean {
    return this.isTaken;
  }

  enter(): void {
    this.inside++;
  }

  leave(): void {
    if (--this.inside === 0 && this.isTaken) this.emptied.fire();
  }

  /** Runs `work` inside the gate. If the gate is open, it is entered synchronously, before this call returns. */
  async during<Result>(work: () => Promise<Result>): Promise<Result> {
    while (this.isTaken) await this.opened.next();
    this.enter();
    try {
      return await work();
    } finally {
      this.leave();
    }
  }

  async alone<Result>(work: () => Promise<Result> | Result): Promise<Result> {
    while (this.isTaken) await this.opened.next();
    this.isTaken = true;
    try {
      while (this.inside > 0) await this.emptied.next();
      return await work();
    } finally {
      this.isTaken = false;
      this.opened.fire();
    }
  }
}
