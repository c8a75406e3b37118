import { assert } from '../../base/index.js';
import { Arrangement, type EvictionOptions, type PolicyName } from './arrangement.js';
import { type Entries, type EntryId, NO_ENTRY } from './entries.js';
import { FrequencySketch } from './frequency-sketch.js';
import { Ghost } from './ghost.js';
import type { Conditions, Policy } from './policy.js';
import { GENERATION_BIT, MAX_USES, NOT_TRACKED, PROBATION_QUEUE, QUEUE_MASK, USES_MASK } from './state.js';
import { CLASSIC_ADMISSION } from './tinylfu.js';

export type { EvictionOptions } from './arrangement.js';

/** Each admission migrates this many entries, so a change of options finishes even if `migrate` is never called. */
const MIGRATIONS_PER_ADMISSION = 64;

/**
 * Decides which record leaves memory next. An entry is "tracked" from its admission until it is evicted or removed.
 *
 * The policy instances for one set of options form an `Arrangement`.
 *
 * Options can change without a pause. The current arrangement starts to retire, and a new, empty one takes all
 * admissions. A generation bit in each entry's state says which of the two holds the entry. An entry moves to the new
 * arrangement when it is touched, or when `migrate` reaches it.
 *
 * Migration takes the hottest entry first and adds each at the cold end, so entries keep their order. The entries left
 * in the retiring arrangement are therefore the coldest, and are evicted first.
 *
 * One bit can distinguish only two generations, so options that arrive during a migration wait until it ends.
 */
export class Evictor {
  /** The bytes of typed arrays in use, which count toward `maxmemory`. Only the evictor writes this field. */
  bytes = 0;
  /** S3-FIFO's memory of evicted keys. Like TinyLFU's use counts in `sketch`, it is shared by all arrangements. */
  private readonly ghost = new Ghost();
  readonly sketch = new FrequencySketch();
  private wanted: EvictionOptions;
  private current: Arrangement;
  /** The arrangement being migrated from. It is never empty, because it is dropped when its last entry leaves. */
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

  tracks(entry: EntryId): boolean {
    return this.entries.policyState(entry) !== NOT_TRACKED;
  }

  /** The entry's use count, from 0 to 3. A policy may lower the count when it spares the entry from eviction. */
  frequency(entry: EntryId): number {
    return this.entries.policyState(entry) & USES_MASK;
  }

  /** Adds an entry that is not tracked, and marks its table as most recently used. */
  admit(entry: EntryId): void {
    if (this.retiring !== undefined) this.migrate(MIGRATIONS_PER_ADMISSION);
    this.current.policy.admit(entry);
    this.retiring?.tables?.promoteTable(this.entries.tableId(entry));
    this.updateBytes();
  }

  /** Records a use of a tracked entry, and marks its table as most recently used. */
  touch(entry: EntryId): void {
    const state = this.entries.policyState(entry);
    assert(state !== NOT_TRACKED, 'only a tracked entry is touched');
    if ((state & USES_MASK) < MAX_USES) this.entries.setPolicyState(entry, state + 1);
    if (this.retiring !== undefined) this.touchWhileMigrating(entry, this.retiring);
    else if (this.current.needsTouches) this.current.policy.touch?.(entry);
  }

  /** Asks the policy to keep a tracked entry until it is next read. The caller must have just touched the entry. */
  promote(entry: EntryId): void {
    const state = this.entries.policyState(entry);
    this.policyOf(state).promote?.(entry, state);
  }

  /** Restores an entry's saved policy state, and ranks it colder than all others. It may already be tracked. */
  reinstate(entry: EntryId, formerState: number): void {
    const state = this.entries.policyState(entry);
    if (state !== NOT_TRACKED) this.policyOf(state).remove(entry, state);
    const uses = Math.max(state & USES_MASK, formerState & USES_MASK);
    this.current.policy.adopt(entry, (formerState & QUEUE_MASK || PROBATION_QUEUE) | uses);
    this.updateMigration();
  }

  forgetUses(entry: EntryId): void {
    this.entries.setPolicyState(entry, this.entries.policyState(entry) & ~USES_MASK);
  }

  /** Marks a table as most recently used, for example on a miss. Does nothing if no entry of the table is tracked. */
  promoteTable(tableId: number): void {
    this.current.tables?.promoteTable(tableId);
    this.retiring?.tables?.promoteTable(tableId);
  }

  /** Removes a tracked entry. */
  remove(entry: EntryId): void {
    const state = this.entries.policyState(entry);
    assert(state !== NOT_TRACKED, 'only a tracked entry is removed');
    this.policyOf(state).remove(entry, state);
    this.entries.setPolicyState(entry, NOT_TRACKED);
    this.fit(this.size);
    this.updateMigration();
  }

  /** Chooses a victim, removes it and returns it. Returns `NO_ENTRY` if nothing is tracked. */
  evict(): EntryId {
    const { size } = this;
    if (size === 0) return NO_ENTRY;
    this.fit(size - 1);
    const victim = (this.retiring ?? this.current).policy.evict();
    this.entries.setPolicyState(victim, NOT_TRACKED);
    this.updateMigration();
    return victim;
  }

  /**
   * Evicts an entry of a table that has its own share of memory, if it holds over `maxBytes`. Or returns `NO_ENTRY`.
   */
  evictBeyond(tableId: number, maxBytes: number): EntryId {
    this.fit(Math.max(this.size - 1, 0));
    const victim = this.current.tenancy?.evictBeyond(tableId, maxBytes) ?? NO_ENTRY;
    if (victim !== NO_ENTRY) this.entries.setPolicyState(victim, NOT_TRACKED);
    this.updateMigration();
    return victim;
  }

  /** Call after copying a tracked entry's header to the new id `entry`. The copied links give its position. */
  moved(entry: EntryId): void {
    const state = this.entries.policyState(entry);
    this.policyOf(state).moved(entry, state);
  }

  /** Starts a change of options, in constant time. To complete the change, call `migrate` until it returns false. */
  reconfigure(options: EvictionOptions): void {
    this.wanted = { ...options };
    this.updateMigration();
  }

  /** Moves up to `maxEntries` entries to the current arrangement. Returns true if more remain. */
  migrate(maxEntries: number): boolean {
    for (let count = 0; count < maxEntries && this.retiring !== undefined; count++) {
      const entry = this.retiring.policy.hottest();
      this.crossOver(entry, this.entries.policyState(entry), this.retiring);
      this.updateMigration();
    }
    return this.retiring !== undefined;
  }

  /** Forgets every entry without reading or writing any. */
  clear(): void {
    this.current = this.arrange(0);
    this.retiring = undefined;
    this.ghost.clear();
    this.sketch.clear();
    this.updateMigration();
  }

  private arrange(generation: number): Arrangement {
    const { entries, conditions, ghost, sketch, wanted } = this;
    const admission = wanted.admission ?? CLASSIC_ADMISSION;
    return new Arrangement({ entries, conditions, ghost, sketch, generation, admission, bytes: 0 }, wanted);
  }

  /** Tells the ghost and the sketch how many entries to size themselves for. */
  private fit(entryCount: number): void {
    this.ghost.fit(entryCount);
    this.sketch.fit(entryCount);
  }

  private policyOf(state: number): Policy {
    const { current, retiring } = this;
    return (retiring?.context.generation === (state & GENERATION_BIT) ? retiring : current).policy;
  }

  private touchWhileMigrating(entry: EntryId, retiring: Arrangement): void {
    const state = this.entries.policyState(entry);
    if ((state & GENERATION_BIT) === retiring.context.generation) this.crossOver(entry, state, retiring);
    this.current.policy.touch?.(entry);
    retiring.tables?.promoteTable(this.entries.tableId(entry));
    this.updateMigration();
  }

  /** Moves an entry from the retiring arrangement to the current one. */
  private crossOver(entry: EntryId, state: number, retiring: Arrangement): void {
    retiring.policy.remove(entry, state);
    this.current.policy.adopt(entry, state);
  }

  /** Ends the migration if no entries are left to move, starts one if the options have changed, and updates `bytes`. */
  private updateMigration(): void {
    if (this.retiring?.policy.size === 0) this.retiring = undefined;
    if (this.retiring === undefined && !this.current.follows(this.wanted)) {
      if (this.current.policy.size > 0) this.retiring = this.current;
      this.current = this.arrange(this.current.context.generation ^ GENERATION_BIT);
    }
    this.current.context.admission = this.wanted.admission ?? CLASSIC_ADMISSION;
    if (this.ghost.bytes > 0 && !this.runs('s3fifo')) this.ghost.clear();
    if (this.sketch.bytes > 0 && !this.runs('tinylfu')) this.sketch.clear();
    this.updateBytes();
  }

  private runs(policy: PolicyName): boolean {
    return this.current.options.policy === policy || this.retiring?.options.policy === policy;
  }

  private updateBytes(): void {
    const { ghost, sketch, current, retiring } = this;
    this.bytes = ghost.bytes + sketch.countedBytes + current.context.bytes + (retiring?.context.bytes ?? 0);
  }
}
