import type { EntryId } from './entries.js';
import type { Policy, PolicyContext } from './policy.js';
import { Queue } from './queue.js';
import { PROBATION_QUEUE, USES_MASK } from './state.js';

/** Evicts the least recently used entry. */
export class Lru implements Policy {
  protected readonly queue: Queue;

  constructor(protected readonly context: PolicyContext) {
    this.queue = new Queue(context.entries);
  }

  get size(): number {
    return this.queue.size;
  }

  admit(entry: EntryId): void {
    this.setState(entry, 0);
    this.queue.addNewest(entry);
  }

  touch(entry: EntryId): void {
    this.queue.makeNewest(entry);
  }

  remove(entry: EntryId): void {
    this.queue.remove(entry);
  }

  evict(): EntryId {
    const victim = this.queue.oldest;
    this.queue.remove(victim);
    return victim;
  }

  moved(entry: EntryId): void {
    this.queue.moved(entry);
  }

  hottest(): EntryId {
    return this.queue.newest;
  }

  /** Takes over an entry from another policy, as the coldest, and keeps the use count in its `state`. */
  adopt(entry: EntryId, state: number): void {
    this.setState(entry, state & USES_MASK);
    this.queue.addOldest(entry);
  }

  /** Writes the entry's policy bits: which policy instance holds it (`generation`), its queue and its use count. */
  protected setState(entry: EntryId, uses: number, queue = PROBATION_QUEUE): void {
    this.context.entries.setPolicyState(entry, this.context.generation | queue | uses);
  }
}
