import type { EntryId } from './entries.js';
import { Lru } from './lru.js';
import { Queue } from './queue.js';
import { MAIN_QUEUE, PROBATION_QUEUE, QUEUE_MASK, USES_MASK } from './state.js';

/**
 * Evicts the most recently used entry. In a loop over more keys than fit in memory, that entry is needed last.
 *
 * The right victim is the entry that was newest just before each admission. But the owner evicts only after a whole
 * batch of admissions. So each admission parks that entry at the old end of the queue, and `evict` takes parked entries
 * first.
 */
export class Mru extends Lru {
  /** How many entries are parked at the old end of the queue. */
  private parkedCount = 0;
  private isEvicting = false;
  /**
   * The entries that `promote` was asked to keep. They stay in this queue until their next use. In `queue`, each would
   * displace the one before.
   */
  private readonly promoted = new Queue(this.context.entries);

  override get size(): number {
    return this.queue.size + this.promoted.size;
  }

  override admit(entry: EntryId): void {
    const { queue } = this;
    // Entries still parked after the last run of evictions did not need to be evicted.
    if (this.isEvicting) this.parkedCount = 0;
    this.isEvicting = false;
    if (queue.size > 0) {
      const { newest } = queue;
      queue.remove(newest);
      queue.addOldest(newest);
      this.parkedCount++;
    }
    super.admit(entry);
  }

  override touch(entry: EntryId): void {
    if (this.queueOf(entry) === this.queue) super.touch(entry);
    else this.requeue(entry, PROBATION_QUEUE);
  }

  promote(entry: EntryId): void {
    this.requeue(entry, MAIN_QUEUE);
  }

  override remove(entry: EntryId): void {
    this.queueOf(entry).remove(entry);
  }

  override evict(): EntryId {
    const queue = this.queue.size > 0 ? this.queue : this.promoted;
    this.isEvicting = true;
    const victim = this.parkedCount > 0 ? queue.oldest : queue.newest;
    this.parkedCount = Math.max(this.parkedCount - 1, 0);
    queue.remove(victim);
    return victim;
  }

  override moved(entry: EntryId): void {
    this.queueOf(entry).moved(entry);
  }

  override hottest(): EntryId {
    return (this.promoted.size > 0 ? this.promoted : this.queue).newest;
  }

  private requeue(entry: EntryId, queue: number): void {
    this.remove(entry);
    this.setState(entry, this.context.entries.policyState(entry) & USES_MASK, queue);
    this.queueOf(entry).addNewest(entry);
  }

  /** The entry's policy bits say `MAIN_QUEUE` if it is in `promoted`, and `PROBATION_QUEUE` otherwise. */
  private queueOf(entry: EntryId): Queue {
    return (this.context.entries.policyState(entry) & QUEUE_MASK) === MAIN_QUEUE ? this.promoted : this.queue;
  }
}
