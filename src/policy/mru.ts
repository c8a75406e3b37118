import { type EntryId, NO_ENTRY } from './entries.js';
import { Lru } from './lru.js';

/** Evicts the most recently used entry, which in a loop that is larger than memory is the one needed last. */
export class Mru extends Lru {
  /** The very newest is the one that room is being made for. */
  override evict(): EntryId {
    const { newest } = this.queue;
    const before = this.context.entries.next(newest);
    const victim = before === NO_ENTRY ? newest : before;
    this.queue.remove(victim);
    return victim;
  }
}
