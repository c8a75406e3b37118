import type { EntryId } from './entries.js';
import { MAX_REPRIEVES, type Policy, type PolicyContext } from './policy.js';
import { Queue } from './queue.js';
import { MAIN_QUEUE, QUEUE_MASK, SMALL_QUEUE, USES_MASK } from './state.js';

const SMALL_QUEUE_SHARE = 0.1;
const USES_TO_PROMOTE = 2;

/**
 * S3-FIFO (Yang and others, SOSP 2023).
 *
 * Most keys are never requested again, so a new entry starts in a small queue. When it reaches the end, it moves to the
 * main queue if it was used at least twice, and is evicted otherwise. The ghost remembers the keys evicted this way,
 * and a key that returns goes straight to the main queue. In the main queue, each counted use earns one more pass.
 *
 * A read only increments the use count. It changes no links.
 */
export class S3Fifo implements Policy {
  private readonly small: Queue;
  private readonly main: Queue;

  constructor(private readonly context: PolicyContext) {
    this.small = new Queue(context.entries);
    this.main = new Queue(context.entries);
  }

  get size(): number {
    return this.small.size + this.main.size;
  }

  admit(entry: EntryId): void {
    const { entries, ghost, generation } = this.context;
    // Until the first eviction there is no ghost, and no reason to hash the key.
    const hasReturned = ghost.bytes > 0 && ghost.take(entries.keyHash(entry));
    const state = generation | (hasReturned ? MAIN_QUEUE : SMALL_QUEUE);
    entries.setPolicyState(entry, state);
    this.queueOf(state).addNewest(entry);
  }

  remove(entry: EntryId, state: number): void {
    this.queueOf(state).remove(entry);
  }

  evict(): EntryId {
    const { entries, ghost, generation } = this.context;
    for (let reprieves = 0; ; reprieves++) {
      const fromSmall = this.small.size >= this.size * SMALL_QUEUE_SHARE;
      const queue = fromSmall ? this.small : this.main;
      const entry = queue.oldest;
      const uses = entries.policyState(entry) & USES_MASK;
      queue.remove(entry);
      if (uses < (fromSmall ? USES_TO_PROMOTE : 1) || reprieves === MAX_REPRIEVES) {
        if (fromSmall) ghost.add(entries.keyHash(entry));
        return entry;
      }
      entries.setPolicyState(entry, generation | MAIN_QUEUE | (fromSmall ? 0 : uses - 1));
      this.main.addNewest(entry);
    }
  }

  moved(entry: EntryId, state: number): void {
    this.queueOf(state).moved(entry);
  }

  hottest(): EntryId {
    return (this.main.size > 0 ? this.main : this.small).newest;
  }

  adopt(entry: EntryId, state: number): void {
    // Only proven entries join the main queue. Otherwise the small queue would be too short for new ones to earn uses.
    const queue = (state & QUEUE_MASK) === MAIN_QUEUE ? MAIN_QUEUE : SMALL_QUEUE;
    this.context.entries.setPolicyState(entry, this.context.generation | queue | (state & USES_MASK));
    this.queueOf(queue).addOldest(entry);
  }

  private queueOf(state: number): Queue {
    return (state & QUEUE_MASK) === SMALL_QUEUE ? this.small : this.main;
  }
}
