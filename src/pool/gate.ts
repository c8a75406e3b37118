import { Signal } from '../store/signal.js';

/** Lets a change of the ring, or a flush, run with no write or move under way on either side of it. */
export class Gate {
  /** Fires when the gate opens again. */
  readonly opened = new Signal();
  private readonly emptied = new Signal();
  private inside = 0;
  private isTaken = false;

  /** While it is, no operation may enter. */
  get isClosed(): boolean {
    return this.isTaken;
  }

  enter(): void {
    this.inside++;
  }

  leave(): void {
    if (--this.inside === 0 && this.isTaken) this.emptied.fire();
  }

  /** Enters before it returns, if the gate is open. */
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
