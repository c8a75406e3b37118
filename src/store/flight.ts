import type { LoadWaiter } from './memory/holds.js';

/**
 * Something on its way from a source beyond the disk: a backend, a table's function or the holder of a lease. A
 * claim joins it to wait for it, and what it brought stays at hand until the last such claim is released.
 */
export class Flight {
  /** Whether it takes about as long as a read from disk, and so is waited for together with those. */
  readonly isQuick: boolean = false;
  private waiters: LoadWaiter[] | null = [];
  private passengers = 0;

  /** A claim holds one flight of each `name`. `onOver` is called once it has landed and no claim holds it. */
  constructor(
    readonly name: string,
    private readonly onOver?: () => void,
  ) {}

  get isUnderWay(): boolean {
    return this.waiters !== null;
  }

  board(): void {
    this.passengers++;
  }

  /** It must be under way. */
  notify(waiter: LoadWaiter): void {
    this.waiters?.push(waiter);
  }

  leave(): void {
    if (--this.passengers === 0 && !this.isUnderWay) this.onOver?.();
  }

  /** The waiters may run commands at once, so none may be running. */
  land(): void {
    const { waiters } = this;
    if (waiters === null) return;
    this.waiters = null;
    this.board();
    for (const waiter of waiters) waiter.loaded();
    this.leave();
  }
}
