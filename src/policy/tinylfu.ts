import type { EntryId } from './entries.js';
import { type Admission, MAX_REPRIEVES, type Policy, type PolicyContext } from './policy.js';
import { Queue } from './queue.js';
import { MAIN_QUEUE, PROBATION_QUEUE, QUEUE_MASK, SMALL_QUEUE, USES_MASK } from './state.js';

export const CLASSIC_ADMISSION: Admission = { windowShare: 0.01, isWeighted: false };

const PROTECTED_SHARE = 0.8;
const LEAST_WINDOW_FILL = 0.75;
/** Keys of slightly different lengths must still tie. */
const MARGIN = 1.05;
const MOVES_PER_ADMISSION = 64;

/**
 * W-TinyLFU (Einziger, Friedman and Manes, 2017). A newcomer waits in a window. At its end it takes the place of the
 * oldest entry on probation only if a sketch says that its key is used more often, so neither a scan nor a loop
 * displaces anything. An entry that is used while on probation becomes protected.
 *
 * The paper moves an entry and counts it in the sketch at each use. Here a read only counts in the entry's header, and
 * both happen when the entry reaches the end of its queue, so that a read touches no other memory.
 */
export class TinyLfu implements Policy {
  private readonly window: Queue;
  private readonly probation: Queue;
  private readonly protected: Queue;
  private hasEvicted = false;
  /** Whether an eviction is due for the latest admissions, and none has come yet. */
  private isOverfull = false;
  /** Before the latest admissions. Were the window's size to grow with them, some would get in unjudged each time. */
  private settledSize = 0;

  constructor(private readonly context: PolicyContext) {
    this.window = new Queue(context.entries);
    this.probation = new Queue(context.entries);
    this.protected = new Queue(context.entries);
  }

  get size(): number {
    return this.window.size + this.probation.size + this.protected.size;
  }

  admit(entry: EntryId): void {
    const { entries, generation } = this.context;
    if (!this.isOverfull) this.settledSize = this.size;
    // What overflows the window once the evictions are over has room, and needs to displace nothing.
    for (
      let moves = 0;
      !this.isOverfull && moves < MOVES_PER_ADMISSION && this.window.size > this.windowSize;
      moves++
    ) {
      const { oldest } = this.window;
      this.window.remove(oldest);
      this.enqueue(oldest, PROBATION_QUEUE | (entries.policyState(oldest) & USES_MASK));
    }
    this.isOverfull = this.hasEvicted;
    entries.setPolicyState(entry, generation | SMALL_QUEUE);
    this.window.addNewest(entry);
  }

  touch(): void {
    // The count of uses is all that a read changes.
  }

  promote(entry: EntryId, state: number): void {
    this.remove(entry, state);
    this.enqueue(entry, MAIN_QUEUE | (state & USES_MASK));
  }

  remove(entry: EntryId, state: number): void {
    this.queueOf(state).remove(entry);
  }

  evict(): EntryId {
    const { entries, sketch } = this.context;
    const hasMain = this.window.size < this.size;
    // A large newcomer takes several victims, and must not take them all unjudged because the window has room by count.
    const isWindowShort = this.window.size <= this.windowSize * (this.isOverfull ? 1 : LEAST_WINDOW_FILL);
    this.hasEvicted = true;
    this.isOverfull = false;
    if (hasMain && isWindowShort) {
      const victim = this.findDefender();
      this.probation.remove(victim);
      return victim;
    }
    const newcomer = this.findNewcomer();
    const uses = sketch.add(entries.keyHash(newcomer), 1);
    this.window.remove(newcomer);
    if (!hasMain) return newcomer;
    const defender = this.findDefender();
    if (!this.displaces(newcomer, uses, defender)) return newcomer;
    this.probation.remove(defender);
    this.enqueue(newcomer, PROBATION_QUEUE);
    return defender;
  }

  moved(entry: EntryId, state: number): void {
    this.queueOf(state).moved(entry);
  }

  hottest(): EntryId {
    if (this.window.size > 0) return this.window.newest;
    return (this.protected.size > 0 ? this.protected : this.probation).newest;
  }

  adopt(entry: EntryId, state: number): void {
    this.context.entries.setPolicyState(entry, this.context.generation | (state & (QUEUE_MASK | USES_MASK)));
    this.queueOf(state).addOldest(entry);
  }

  private get windowSize(): number {
    return Math.max(Math.min(this.size, this.settledSize) * this.context.admission.windowShare, 1);
  }

  /** The oldest entry of the window that was not used during its latest trip through it. */
  private findNewcomer(): EntryId {
    for (let reprieves = 0; reprieves < MAX_REPRIEVES && this.isUsed(this.window.oldest); reprieves++)
      this.requeue(this.window, SMALL_QUEUE);
    return this.window.oldest;
  }

  /** The same on probation, to which the protected entries are demoted when they are too many. */
  private findDefender(): EntryId {
    const { probation } = this;
    const mostProtected = Math.floor((probation.size + this.protected.size) * PROTECTED_SHARE);
    for (let reprieves = 0; reprieves < MAX_REPRIEVES; reprieves++) {
      if (this.protected.size > mostProtected)
        this.requeue(this.protected, this.isUsed(this.protected.oldest) ? MAIN_QUEUE : PROBATION_QUEUE);
      else if (this.isUsed(probation.oldest)) this.requeue(probation, MAIN_QUEUE);
      else break;
    }
    if (probation.size === 0) this.requeue(this.protected, PROBATION_QUEUE);
    return probation.oldest;
  }

  private displaces(newcomer: EntryId, uses: number, defender: EntryId): boolean {
    const { entries, sketch, admission, conditions } = this.context;
    // One that found room was never counted.
    const defenderUses = Math.max(sketch.estimate(entries.keyHash(defender)), 1);
    // Ties go to the defender so that a loop displaces nothing, but a load should replace what was never read.
    if (conditions.isLoading && defenderUses === 1) return true;
    const advantage = admission.isWeighted ? this.worthPerByte(newcomer) / this.worthPerByte(defender) : 1;
    if (uses * advantage > defenderUses * MARGIN) return true;
    // Such a defender must not shield the weaker ones behind it.
    if (conditions.isLoading || advantage * MARGIN < 1) this.requeue(this.probation, PROBATION_QUEUE);
    return false;
  }

  private worthPerByte(entry: EntryId): number {
    return this.context.entries.worth(entry) / this.context.entries.bytes(entry);
  }

  private isUsed(entry: EntryId): boolean {
    return (this.context.entries.policyState(entry) & USES_MASK) > 0;
  }

  /** Moves the oldest entry of a queue to the start of one, and its uses into the sketch. */
  private requeue(from: Queue, to: number): void {
    const { entries, sketch } = this.context;
    const entry = from.oldest;
    const uses = entries.policyState(entry) & USES_MASK;
    if (uses > 0) sketch.add(entries.keyHash(entry), uses);
    from.remove(entry);
    this.enqueue(entry, to);
  }

  private enqueue(entry: EntryId, state: number): void {
    this.context.entries.setPolicyState(entry, this.context.generation | state);
    this.queueOf(state).addNewest(entry);
  }

  private queueOf(state: number): Queue {
    const queue = state & QUEUE_MASK;
    return queue === SMALL_QUEUE ? this.window : queue === MAIN_QUEUE ? this.protected : this.probation;
  }
}
