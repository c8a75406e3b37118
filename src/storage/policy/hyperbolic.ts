import type { EntryId } from './entries.js';
import { SampledPolicy } from './sampled-policy.js';
import { USES_MASK } from './state.js';

const SAMPLES = 16;

/* This policy keeps no list, so an entry's 32-bit `next` link holds | time of admission, in ticks:24 | uses:8 |. */
const USES_BITS = 8;
const MAX_USES = (1 << USES_BITS) - 1;
const TIME_MASK = 2 ** (32 - USES_BITS) - 1;
/**
 * Time advances with each admission of an entry. Admitting as many entries as the policy holds is one "turnover", which
 * always takes this many ticks.
 */
const TICKS_PER_TURNOVER = 4096;
/** The real duration of a tick is measured over this many ticks. */
const TICKS_PER_TIMING = TICKS_PER_TURNOVER / 8;

/**
 * Hyperbolic caching (Blankstein, Sen and Freedman, ATC 2017).
 *
 * An entry's use rate is estimated as its uses divided by its time in memory. The estimate starts high and converges on
 * the true rate. The entry's priority is this rate, times the time that a hit saves per byte, times the chance of a use
 * before the entry expires. The time saved allows for how often a result goes stale.
 *
 * Priorities change as time passes, so no queue can keep them in order. Instead, the victim is the entry with the
 * lowest priority in a small random sample.
 */
export class Hyperbolic extends SampledPolicy {
  private ticks = 0;
  /** Zero until it has been measured. */
  private msPerTick = 0;
  /** `ticks` and the real time when the current measurement began. `timedTicks` is -1 before the first. */
  private timedTicks = -1;
  private timedAt = 0;

  override admit(entry: EntryId): void {
    super.admit(entry);
    this.ticks += TICKS_PER_TURNOVER / this.size;
    this.write(entry, 0, 1);
  }

  touch(entry: EntryId): void {
    const word = this.context.entries.next(entry);
    if ((word & MAX_USES) < MAX_USES) this.context.entries.setNext(entry, (word + 1) as EntryId);
    // The count is full. Halving both count and age keeps the rate, and stops a hot entry's age from wrapping around.
    else this.write(entry, this.ageOf(word) / 2, (MAX_USES + 1) / 2);
  }

  /** The entry's age is unknown, so it is treated as one turnover old, with the uses that the old policy counted. */
  override adopt(entry: EntryId, state: number): void {
    super.adopt(entry, state);
    this.write(entry, TICKS_PER_TURNOVER, 1 + (state & USES_MASK));
  }

  protected choose(): EntryId {
    const now = this.context.conditions.now();
    this.measureTick(now);
    let victim = this.bag.draw();
    let least = this.priorityOf(victim, now);
    for (let drawn = 1; drawn < SAMPLES; drawn++) {
      const entry = this.bag.draw();
      const priority = this.priorityOf(entry, now);
      if (priority >= least) continue;
      victim = entry;
      least = priority;
    }
    return victim;
  }

  private priorityOf(entry: EntryId, now: number): number {
    const { entries } = this.context;
    const word = entries.next(entry);
    const usesPerTick = (word & MAX_USES) / (this.ageOf(word) + 1);
    const priority = (usesPerTick * entries.worth(entry)) / entries.bytes(entry);
    const expiresAt = entries.expiresAt(entry);
    if (expiresAt === 0) return priority;
    if (expiresAt <= now) return 0;
    return priority * (1 - Math.exp((-usesPerTick * (expiresAt - now)) / this.msPerTick));
  }

  /** Updates `msPerTick`, which converts a use rate per tick to the clock that expiry times are on. */
  private measureTick(now: number): void {
    const { ticks, timedTicks } = this;
    if (timedTicks >= 0 && ticks - timedTicks < TICKS_PER_TIMING) return;
    if (timedTicks >= 0) this.msPerTick = Math.max(now - this.timedAt, 0) / (ticks - timedTicks);
    this.timedTicks = ticks;
    this.timedAt = now;
  }

  private ageOf(word: number): number {
    return (this.ticks - (word >>> USES_BITS)) & TIME_MASK;
  }

  private write(entry: EntryId, age: number, uses: number): void {
    this.context.entries.setNext(entry, (((Math.floor(this.ticks) - age) << USES_BITS) | uses) as EntryId);
  }
}
