import { assert } from '../base/index.js';
import type { LoadWaiter } from './memory/pins.js';

/**
 * A pending fetch from a source other than the disk: a backend, a table's function, or a client that holds a lease to
 * compute the value. A `Claim`, which gathers the records that a command needs, joins the fetch to wait for it. The
 * result stays available until the last of those claims is released.
 */
export class PendingFetch {
  /** Whether the fetch takes about as long as a disk read. If so, a claim waits for it along with its disk reads. */
  readonly isQuick: boolean = false;
  private waiters: LoadWaiter[] | null = [];
  private claimCount = 0;

  /** A claim joins at most one fetch per `name`. `onOver` is called once the fetch is done and all claims have left. */
  constructor(
    readonly name: string,
    private readonly onOver?: () => void,
  ) {}

  get isUnderWay(): boolean {
    return this.waiters !== null;
  }

  retain(): void {
    this.claimCount++;
  }

  /** Registers a waiter. The fetch must still be under way. */
  notify(waiter: LoadWaiter): void {
    this.waiters?.push(waiter);
  }

  leave(): void {
    assert(this.claimCount > 0, 'a claim leaves only a fetch that it has joined');
    if (--this.claimCount === 0 && !this.isUnderWay) this.onOver?.();
  }

  /** Completes the fetch. Waiters may run commands synchronously, so never call this while a command is running. */
  complete(): void {
    const { waiters } = this;
    if (waiters === null) return;
    this.waiters = null;
    // Count as one more claim meanwhile, so that `onOver` runs once, after the last waiter, even if no claim is left.
    this.retain();
    for (const waiter of waiters) waiter.loaded();
    this.leave();
  }
}
