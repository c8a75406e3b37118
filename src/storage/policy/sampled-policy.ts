import { Bag } from './bag.js';
import type { EntryId } from './entries.js';
import type { Policy, PolicyContext } from './policy.js';
import { PROBATION_QUEUE, USES_MASK } from './state.js';

/** A policy that keeps no order, and chooses each victim from random draws out of `bag`, its set of entries. */
export abstract class SampledPolicy implements Policy {
  protected readonly bag: Bag;

  constructor(protected readonly context: PolicyContext) {
    this.bag = new Bag(context);
  }

  get size(): number {
    return this.bag.size;
  }

  admit(entry: EntryId): void {
    this.add(entry, 0);
  }

  remove(entry: EntryId): void {
    this.bag.remove(entry);
  }

  evict(): EntryId {
    const victim = this.choose();
    this.bag.remove(victim);
    return victim;
  }

  moved(entry: EntryId): void {
    this.bag.moved(entry);
  }

  hottest(): EntryId {
    return this.bag.last;
  }

  /** Takes over an entry from another policy, and keeps the use count in its `state`. */
  adopt(entry: EntryId, state: number): void {
    this.add(entry, state & USES_MASK);
  }

  protected abstract choose(): EntryId;

  /** The state says which policy instance holds the entry (`generation`). It needs some queue, so as not to be zero. */
  private add(entry: EntryId, uses: number): void {
    this.context.entries.setPolicyState(entry, this.context.generation | PROBATION_QUEUE | uses);
    this.bag.add(entry);
  }
}
