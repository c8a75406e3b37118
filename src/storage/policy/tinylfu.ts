import type { EntryId } from './entries.js';
import { type Admission, MAX_REPRIEVES, type Policy, type PolicyContext } from './policy.js';
import { Queue } from './queue.js';
import { MAIN_QUEUE, PROBATION_QUEUE, QUEUE_MASK, SMALL_QUEUE, USES_MASK } from './state.js';

export const CLASSIC_ADMISSION: Admission = { windowShare: 0.01, isWeighted: false };

/** The most that the protected queue holds, as a share of the entries outside the window. */
const PROTECTED_SHARE = 0.8;
const LEAST_WINDOW_FILL = 0.75;
/** A new entry must score this much higher to win, so that keys of slightly different lengths still tie. */
const MARGIN = 1.05;
const MOVES_PER_ADMISSION = 64;

/**
 * W-TinyLFU (Einziger, Friedman and Manes, 2017).
 *
 * There are three queues: window, probation and protected. A new entry starts in the window. When it reaches the end,
 * this "newcomer" competes with the "defender", the oldest entry on probation. The newcomer wins only if the frequency
 * sketch says that its key is used more often, so scans and loops displace nothing. The loser is evicted. An entry that
 * is used while on probation becomes protected.
 *
 * In the paper, every use moves the entry and updates the sketch. Here a read only increments a count in the entry's
 * header, so it touches no other memory. The move and the update happen when the entry reaches the end of its queue.
 *
 * The header also names the entry's queue: `SMALL_QUEUE` is the window, and `MAIN_QUEUE` is the protected queue.
 */
export class TinyLfu implements Policy {
  private readonly window: Queue;
  private readonly probation: Queue;
  private readonly protected: Queue;
  private hasEvicted = false;
  /** True from an admission until the next eviction, once memory has filled for the first time. */
  private isOverfull = false;
  /**
   * The size before the latest batch of admissions. The window is sized from this. If the window grew with each batch,
   * some newcomers would get in without competing.
   */
  private sizeBeforeBatch = 0;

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
    if (!this.isOverfull) this.sizeBeforeBatch = this.size;
    // If the window is still too large after the evictions, memory has room. The excess moves on without competing.
    const maxMoves = this.isOverfull ? 0 : MOVES_PER_ADMISSION;
    for (let moves = 0; moves < maxMoves && this.window.size > this.windowSize; moves++) {
      const { oldest } = this.window;
      this.window.remove(oldest);
      this.enqueue(oldest, PROBATION_QUEUE | (entries.policyState(oldest) & USES_MASK));
    }
    this.isOverfull = this.hasEvicted;
    entries.setPolicyState(entry, generation | SMALL_QUEUE);
    this.window.addNewest(entry);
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
    // A large newcomer causes several evictions, but one is enough to bring the window down to size by count. So that
    // the later victims are judged too, newcomers keep competing until the window is down to `LEAST_WINDOW_FILL`.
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
    return Math.max(Math.min(this.size, this.sizeBeforeBatch) * this.context.admission.windowShare, 1);
  }

  /** Finds the oldest entry in the window that was not used during its latest pass through the window. */
  private findNewcomer(): EntryId {
    for (let reprieves = 0; reprieves < MAX_REPRIEVES && this.isUsed(this.window.oldest); reprieves++)
      this.requeue(this.window, SMALL_QUEUE);
    return this.window.oldest;
  }

  /** Finds the oldest unused entry on probation. If too many entries are protected, some are first demoted. */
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
    // An entry admitted while memory had room was never added to the sketch, so count it as one use.
    const defenderUses = Math.max(sketch.estimate(entries.keyHash(defender)), 1);
    // The defender wins ties, so that a loop displaces nothing. But a bulk load should replace entries never read.
    if (conditions.isLoading && defenderUses === 1) return true;
    const advantage = admission.isWeighted ? this.worthPerByte(newcomer) / this.worthPerByte(defender) : 1;
    if (uses * advantage > defenderUses * MARGIN) return true;
    // Rotate a defender that survived a bulk load or is worth more per byte, so it does not shield weaker entries.
    if (conditions.isLoading || advantage * MARGIN < 1) this.requeue(this.probation, PROBATION_QUEUE);
    return false;
  }

  /** An entry's worth is the time that a hit on it saves, in units of one disk read. */
  private worthPerByte(entry: EntryId): number {
    return this.context.entries.worth(entry) / this.context.entries.bytes(entry);
  }

  private isUsed(entry: EntryId): boolean {
    return (this.context.entries.policyState(entry) & USES_MASK) > 0;
  }

  /** Moves the oldest entry of `from` to the newest end of queue `to`, and transfers its use count to the sketch. */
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
