import { Arrangement, type EvictionOptions, type PolicyName } from './arrangement.js';
import { type Entries, type EntryId, NO_ENTRY } from './entries.js';
import { FrequencySketch } from './frequency-sketch.js';
import { Ghost } from './ghost.js';
import type { Conditions, Policy } from './policy.js';
import { GENERATION_BIT, MAX_USES, NOT_HELD, PROBATION_QUEUE, QUEUE_MASK, USES_MASK } from './state.js';
import { CLASSIC_ADMISSION } from './tinylfu.js';

export type { EvictionOptions } from './arrangement.js';

/** So a change of options is over after some admissions, even if the owner never calls `migrate`. */
const MIGRATIONS_PER_ADMISSION = 64;

/**
 * Decides which record leaves memory next.
 *
 * New options take effect without a pause. The arrangement in use retires, and an empty one of the other
 * generation takes all admissions. Entries cross over when they are touched or migrated, hottest first and each
 * behind the last, so they keep their order. What has not crossed is therefore the coldest, and is evicted first.
 * One bit tells only two generations apart, so options that arrive during a migration wait for its end.
 */
export class Evictor {
  /** Typed-array memory held, which counts toward `maxmemory`. Only the evictor writes it. */
  bytes = 0;
  private readonly ghost = new Ghost();
  readonly sketch = new FrequencySketch();
  private wanted: EvictionOptions;
  private current: Arrangement;
  /** Never empty: it is dropped with its last entry. */
  private retiring: Arrangement | undefined = undefined;

  constructor(
    protected readonly entries: Entries,
    options: EvictionOptions,
    readonly conditions: Conditions,
  ) {
    this.wanted = { ...options };
    this.current = this.arrange(0);
  }

  get size(): number {
    return this.current.policy.size + (this.retiring?.policy.size ?? 0);
  }

  get isMigrating(): boolean {
    return this.retiring !== undefined;
  }

  holds(entry: EntryId): boolean {
    return this.entries.policyState(entry) !== NOT_HELD;
  }

  /** The entry's uses, up to three, that the policy has not yet spent on keeping it. */
  frequency(entry: EntryId): number {
    return this.entries.policyState(entry) & USES_MASK;
  }

  /** Takes in an entry that is not held, and raises its table. */
  admit(entry: EntryId): void {
    if (this.retiring !== undefined) this.migrate(MIGRATIONS_PER_ADMISSION);
    this.current.policy.admit(entry);
    this.retiring?.raiseTable(this.entries.tableId(entry));
    this.count();
  }

  /** Notes a use of a held entry, and raises its table. */
  touch(entry: EntryId): void {
    const state = this.entries.policyState(entry);
    if ((state & USES_MASK) < MAX_USES) this.entries.setPolicyState(entry, state + 1);
    if (this.retiring === undefined) this.current.policy.touch(entry);
    else this.touchWhileMigrating(entry, this.retiring);
  }

  /** Asks that a held entry, which has just been touched, stay until it is read. */
  promote(entry: EntryId): void {
    const state = this.entries.policyState(entry);
    this.holderOf(state).promote?.(entry, state);
  }

  /** Gives an entry, held or not, a state that it once had. It counts as colder than all those that are held. */
  reinstate(entry: EntryId, formerState: number): void {
    const state = this.entries.policyState(entry);
    if (state !== NOT_HELD) this.holderOf(state).remove(entry, state);
    const uses = Math.max(state & USES_MASK, formerState & USES_MASK);
    this.current.policy.adopt(entry, (formerState & QUEUE_MASK || PROBATION_QUEUE) | uses);
    this.settle();
  }

  forgetUses(entry: EntryId): void {
    this.entries.setPolicyState(entry, this.entries.policyState(entry) & ~USES_MASK);
  }

  /** Notes a use of a table without an entry, such as a miss. Does nothing if the table holds none. */
  raiseTable(tableId: number): void {
    this.current.raiseTable(tableId);
    this.retiring?.raiseTable(tableId);
  }

  /** Lets go of a held entry. */
  remove(entry: EntryId): void {
    const state = this.entries.policyState(entry);
    this.holderOf(state).remove(entry, state);
    this.entries.setPolicyState(entry, NOT_HELD);
    this.fit(this.size);
    this.settle();
  }

  /** Chooses a victim and lets go of it. Gives `NO_ENTRY` if nothing is held. */
  evict(): EntryId {
    const { size } = this;
    if (size === 0) return NO_ENTRY;
    this.fit(size - 1);
    const victim = (this.retiring ?? this.current).policy.evict();
    this.entries.setPolicyState(victim, NOT_HELD);
    this.settle();
    return victim;
  }

  /** The same from a tenant that holds more than this. Gives `NO_ENTRY` if it does not. */
  evictBeyond(tableId: number, maxBytes: number): EntryId {
    this.fit(Math.max(this.size - 1, 0));
    const victim = this.current.tenancy?.evictBeyond(tableId, maxBytes) ?? NO_ENTRY;
    if (victim !== NO_ENTRY) this.entries.setPolicyState(victim, NOT_HELD);
    this.settle();
    return victim;
  }

  /** A held entry's header has been copied to this one. Its links say where it stood. */
  moved(entry: EntryId): void {
    const state = this.entries.policyState(entry);
    this.holderOf(state).moved(entry, state);
  }

  /** Changes the options in constant time. Call `migrate` until it gives false to complete the change. */
  reconfigure(options: EvictionOptions): void {
    this.wanted = { ...options };
    this.settle();
  }

  /** Moves up to `maxEntries` entries to the current arrangement, and says whether more remain. */
  migrate(maxEntries: number): boolean {
    for (let count = 0; count < maxEntries && this.retiring !== undefined; count++) {
      const entry = this.retiring.policy.hottest();
      this.crossOver(entry, this.entries.policyState(entry), this.retiring);
      this.settle();
    }
    return this.retiring !== undefined;
  }

  /** Forgets every entry without reading or writing any. */
  clear(): void {
    this.current = this.arrange(0);
    this.retiring = undefined;
    this.ghost.clear();
    this.sketch.clear();
    this.settle();
  }

  private arrange(generation: number): Arrangement {
    const { entries, conditions, ghost, sketch, wanted } = this;
    const admission = wanted.admission ?? CLASSIC_ADMISSION;
    return new Arrangement({ entries, conditions, ghost, sketch, generation, admission, bytes: 0 }, wanted);
  }

  private fit(entryCount: number): void {
    this.ghost.fit(entryCount);
    this.sketch.fit(entryCount);
  }

  private holderOf(state: number): Policy {
    const { current, retiring } = this;
    return (retiring?.context.generation === (state & GENERATION_BIT) ? retiring : current).policy;
  }

  private touchWhileMigrating(entry: EntryId, retiring: Arrangement): void {
    const state = this.entries.policyState(entry);
    if ((state & GENERATION_BIT) === retiring.context.generation) this.crossOver(entry, state, retiring);
    this.current.policy.touch(entry);
    retiring.raiseTable(this.entries.tableId(entry));
    this.settle();
  }

  private crossOver(entry: EntryId, state: number, retiring: Arrangement): void {
    retiring.policy.remove(entry, state);
    this.current.policy.adopt(entry, state);
  }

  /** Ends a migration that has nothing left, starts one that is due, and brings `bytes` up to date. */
  private settle(): void {
    if (this.retiring?.policy.size === 0) this.retiring = undefined;
    if (this.retiring === undefined && !this.current.follows(this.wanted)) {
      if (this.current.policy.size > 0) this.retiring = this.current;
      this.current = this.arrange(this.current.context.generation ^ GENERATION_BIT);
    }
    this.current.context.admission = this.wanted.admission ?? CLASSIC_ADMISSION;
    if (this.ghost.bytes > 0 && !this.runs('s3fifo')) this.ghost.clear();
    if (this.sketch.bytes > 0 && !this.runs('tinylfu')) this.sketch.clear();
    this.count();
  }

  private runs(policy: PolicyName): boolean {
    return this.current.options.policy === policy || this.retiring?.options.policy === policy;
  }

  private count(): void {
    const { ghost, sketch, current, retiring } = this;
    this.bytes = ghost.bytes + sketch.countedBytes + current.context.bytes + (retiring?.context.bytes ?? 0);
  }
}
