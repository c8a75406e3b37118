import { Bag } from './bag.js';
import type { EntryId } from './entries.js';
import type { Policy, PolicyContext } from './policy.js';
import { PROBATION_QUEUE, USES_MASK } from './state.js';

/** Evicts any entry, each as likely as the next. */
export class RandomPolicy implements Policy {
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

  touch(_entry: EntryId): void {
    // A use changes nothing.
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

  adopt(entry: EntryId, state: number): void {
    this.add(entry, state & USES_MASK);
  }

  private add(entry: EntryId, uses: number): void {
    this.context.entries.setPolicyState(entry, this.context.generation | PROBATION_QUEUE | uses);
    this.bag.add(entry);
  }

  protected choose(): EntryId {
    return this.bag.draw();
  }
}
