import type { LoadWaiter } from './memory/holds.js';

/**
 * A record on its way from a source beyond the disk. Every claim that wants the record joins the one flight, and
 * what it brought stays at hand until the last of them is released.
 */
export class Flight {
  private waiters: LoadWaiter[] | null = [];
  private passengers = 0;

  /** `onOver` is called once it has landed and no claim holds it. */
  constructor(private readonly onOver: () => void) {}

  get isUnderWay(): boolean {
    return this.waiters !== null;
  }

  /** Returns whether the waiter must wait, and will be called. */
  board(waiter: LoadWaiter): boolean {
    this.passengers++;
    this.waiters?.push(waiter);
    return this.isUnderWay;
  }

  leave(): void {
    if (--this.passengers === 0 && !this.isUnderWay) this.onOver();
  }

  protected land(): void {
    const waiters = this.waiters ?? [];
    this.waiters = null;
    this.passengers++;
    for (const waiter of waiters) waiter.loaded();
    this.leave();
  }
}
