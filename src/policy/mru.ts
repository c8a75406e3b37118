import type { EntryId } from './entries.js';
import { Lru } from './lru.js';

/**
 * Evicts the most recently used entry, which in a loop that is larger than memory is the one needed last. That is the
 * newest at the moment of each admission. It waits at the queue's old end, since room is made only after a whole batch.
 */
export class Mru extends Lru {
  private waiting = 0;
  private isEvicting = false;

  override admit(entry: EntryId): void {
    const { queue } = this;
    // Those that the last evictions left were not needed.
    if (this.isEvicting) this.waiting = 0;
    this.isEvicting = false;
    if (queue.size > 0) {
      const { newest } = queue;
      queue.remove(newest);
      queue.addOldest(newest);
      this.waiting++;
    }
    super.admit(entry);
  }

  override evict(): EntryId {
    this.isEvicting = true;
    const victim = this.waiting > 0 ? this.queue.oldest : this.queue.newest;
    this.waiting = Math.max(this.waiting - 1, 0);
    this.queue.remove(victim);
    return victim;
  }
}
