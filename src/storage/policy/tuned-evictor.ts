import { candidatesFor, type EvictionSettings } from './candidates.js';
import { PolicySelector, SIMULATED_ENTRIES } from './policy-selector.js';
import type { Entries, EntryId } from './entries.js';
import { type EvictionOptions, Evictor } from './evictor.js';
import { KeySample } from './key-sample.js';
import { itemOf } from './model-entries.js';
import type { Surroundings } from './policy.js';

export type { EvictionSettings } from './candidates.js';

/** How often the sample of keys is resized. An "admission" is a record that enters the policy. */
const ADMISSIONS_PER_CHECK = 64;
/** Traffic counts as a bulk load when fewer than half of the admissions follow a miss. */
const ADMISSIONS_PER_MISS = 2;
/** `meanBytes` is a moving average over about this many admissions. */
const SIZES_REMEMBERED = 1024;

/**
 * An evictor that is configured by the user's settings. If a setting is `auto`, it feeds a sample of the keys to the
 * policy selector (`PolicySelector`), which simulates a cache for each candidate policy, and runs the best one.
 *
 * A caller that already has a key's hash should pass it, to avoid hashing the key again.
 */
export class TunedEvictor extends Evictor {
  /** The total size available to entries, in the unit of `Entries.bytes`. The owner keeps it up to date. */
  capacityBytes = Infinity;
  /** The options in effect, or the options being migrated to. */
  running: EvictionOptions;
  /** How many times the selector has changed the policy. */
  switches = 0;
  private selector: PolicySelector | null = null;
  /** Empty while there is no policy selector, and before the first admission. */
  private readonly sample = new KeySample();
  private admissions = 0;
  /** How many more admissions can be attributed to recent misses. At zero, traffic counts as a bulk load. */
  private demand = 0;
  private meanBytes = 0;

  constructor(
    entries: Entries,
    private settings: EvictionSettings,
    surroundings: Surroundings,
  ) {
    const [first] = candidatesFor(settings);
    super(entries, first, { ...surroundings, isLoading: true });
    this.running = first;
    this.restart();
  }

  /** The share of the keys that the simulated caches see. */
  get sampleShare(): number {
    return this.sample.share;
  }

  /** Applies the settings. If they have changed, the choice of policy starts afresh. */
  follow(settings: EvictionSettings): void {
    const names = ['eviction', 'tablePriority', 'tenants'] as const;
    if (names.every((name) => settings[name] === this.settings[name])) return;
    this.settings = settings;
    this.restart();
  }

  /** Runs `use` and hides its accesses from the simulated caches, which should see only clients' traffic. */
  withoutSampling(use: () => void): void {
    const { selector } = this;
    this.selector = null;
    try {
      use();
    } finally {
      this.selector = selector;
    }
  }

  /** Notes a read that memory could not answer. */
  noteMiss(): void {
    this.demand = Math.min(this.demand + ADMISSIONS_PER_MISS, this.size / 2 + ADMISSIONS_PER_MISS);
  }

  override admit(entry: EntryId, keyHash = this.entries.keyHash(entry)): void {
    this.conditions.isLoading = this.demand <= 0;
    if (this.demand > 0) this.demand--;
    super.admit(entry);
    if (this.selector === null) return;
    const weight = 1 / Math.min(++this.admissions, SIZES_REMEMBERED);
    this.meanBytes += (this.entries.bytes(entry) - this.meanBytes) * weight;
    if (this.admissions % ADMISSIONS_PER_CHECK === 1) this.resample(this.selector);
    if (this.sample.has(keyHash)) this.simulateUse(entry, keyHash);
  }

  override touch(entry: EntryId, keyHash = this.entries.keyHash(entry)): void {
    super.touch(entry);
    if (this.sample.has(keyHash)) this.simulateUse(entry, keyHash);
  }

  override promoteTable(tableId: number): void {
    super.promoteTable(tableId);
    // There is no key to sample by, so the simulated caches get the same share of these calls, chosen at random.
    if (this.selector !== null && this.conditions.random() < this.sampleShare)
      this.selector.promoteTable(tableId);
  }

  override remove(entry: EntryId, keyHash = this.entries.keyHash(entry)): void {
    super.remove(entry);
    if (this.sample.has(keyHash)) this.selector?.remove(keyHash);
  }

  override clear(): void {
    super.clear();
    this.restart();
  }

  private restart(): void {
    const candidates = candidatesFor(this.settings);
    this.selector = candidates.length > 1 ? new PolicySelector(candidates, this.conditions) : null;
    this.sample.clear();
    this.admissions = 0;
    this.reconfigure((this.running = candidates[0]));
  }

  /** Resizes the sample so that the simulated caches will have their target size when memory is full. */
  private resample(selector: PolicySelector): void {
    const entriesWhenFull = Math.max(this.size, this.capacityBytes / this.meanBytes);
    if (this.sample.fit(entriesWhenFull, SIMULATED_ENTRIES)) selector.resample(this.sample);
  }

  private simulateUse(entry: EntryId, keyHash: number): void {
    const { selector } = this;
    if (!selector?.use(itemOf(this.entries, entry, keyHash), this.capacityBytes * this.sampleShare)) return;
    this.switches++;
    this.reconfigure((this.running = selector.leader.options));
  }
}
