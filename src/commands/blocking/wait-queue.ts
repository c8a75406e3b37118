import type { Key, Kind } from '../../storage/index.js';

/** What a queue needs to know of a waiter. */
export interface Queued {
  readonly wakesFor: (kind: Kind) => boolean;
}

/** A waiter's place in one queue. */
export class Place<Waiter extends Queued> {
  previous: Place<Waiter> | null = null;
  next: Place<Waiter> | null = null;

  constructor(
    readonly queue: WaitQueue<Waiter>,
    readonly waiter: Waiter,
  ) {}
}

/**
 * The waiters of one key, oldest first. They form a linked list, because a waiter may leave from anywhere. A `Set` would
 * do too, but V8 finds a set's first member by skipping those that were deleted, so draining it takes quadratic time.
 */
export class WaitQueue<Waiter extends Queued> {
  /** Whether the key has changed, and its waiters have yet to be served. */
  isReady = false;
  /** The place whose turn it is while the queue is being served, and otherwise null. */
  turn: Place<Waiter> | null = null;
  /** How many waiters use the key without waiting for it, as `BLMOVE` uses its destination. */
  otherUsers = 0;
  first: Place<Waiter> | null = null;
  last: Place<Waiter> | null = null;
  /** How many waiters have each `wakesFor` function. */
  private readonly tests: { wakesFor: Queued['wakesFor']; count: number }[] = [];

  /** `key` must own its bytes. */
  constructor(readonly key: Key) {}

  get isUnused(): boolean {
    return this.first === null && this.otherUsers === 0;
  }

  /** Whether any waiter has a use for a value of this kind. This does not depend on the length of the queue. */
  wakesFor(kind: Kind): boolean {
    return this.tests.some(({ wakesFor, count }) => count > 0 && wakesFor(kind));
  }

  append(waiter: Waiter): Place<Waiter> {
    const place = new Place(this, waiter);
    place.previous = this.last;
    if (this.last === null) this.first = place;
    else this.last.next = place;
    this.last = place;
    this.count(waiter, 1);
    return place;
  }

  remove(place: Place<Waiter>): void {
    const { previous, next } = place;
    if (previous === null) this.first = next;
    else previous.next = next;
    if (next === null) this.last = previous;
    else next.previous = previous;
    if (this.turn === place) this.turn = next;
    this.count(place.waiter, -1);
  }

  private count({ wakesFor }: Waiter, change: number): void {
    const test = this.tests.find((each) => each.wakesFor === wakesFor);
    if (test === undefined) this.tests.push({ wakesFor, count: change });
    else test.count += change;
  }
}
