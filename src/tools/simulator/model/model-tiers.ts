import { SeededRandom } from '../../../base/index.js';
import {
  type Item,
  ModelCache,
  NO_EXPIRY,
  type PolicyName,
  type RecordId,
  SpillRule,
  TunedEvictor,
} from '../../../storage/index.js';
import type { KeyDirectory } from './key-directory.js';
import { MemoryModel } from './memory-model.js';
import { type Counts, Meter } from './meter.js';
import { ModelRecords, State, STORED } from './model-records.js';
import type { Setup } from './setup.js';

/** How often the server does its background work. */
const TICK_MS = 100;

/** The outcome of one simulated run. */
export interface Result extends Readonly<Counts> {
  /** Memory hits divided by reads. */
  readonly hitRatio: number;
  /** The mean over all requests, not only reads. */
  readonly meanLatencyMs: number;
  /** This field and those below are the values at the end of the run. */
  readonly recordsInMemory: number;
  readonly running: { readonly policy: PolicyName; readonly tablePriority: boolean };
  /** How often `eviction auto` changed the policy. */
  readonly switches: number;
}

/**
 * Models the server's two tiers: memory as a write-back cache over a disk. Records have sizes but no values, and a key
 * is its number in the `KeyDirectory`. The server's own code chooses which record to evict, and whether to spill it
 * (write it to disk) or drop it.
 */
export class ModelTiers {
  readonly records: ModelRecords;
  readonly cache: ModelCache<TunedEvictor>;
  readonly spillRule: SpillRule;
  readonly meter: Meter;
  readonly overheads = { records: 0, policyBytes: 0, keysOnDisk: 0, watchedKeys: 0 };
  private readonly memory: MemoryModel;
  private tickedAt = -Infinity;
  /** Describes a record to the eviction policy. It is reused, to save an allocation for each access. */
  private readonly item: Item = { key: 0, hash: 0, tableId: 0, bytes: 0, worth: 0, expiresAt: 0 };

  constructor(keys: KeyDirectory, setup: Setup) {
    const { eviction, tablePriority, latency } = setup;
    const records = (this.records = new ModelRecords(keys));
    const meter = (this.meter = new Meter(latency, () => {
      this.cache.evictor.noteMiss();
    }));
    const random = new SeededRandom(setup.seed);
    const surroundings = { now: (): number => meter.now, random: (): number => random.float() };
    this.cache = new ModelCache(
      (entries) => new TunedEvictor(entries, { eviction, tablePriority }, surroundings),
    );
    // The run may cover only a share of the keys, so the policy's frequency sketch gets that share of its allowance.
    this.cache.evictor.sketch.spareBytes *= setup.sampleShare;
    // The rule drops a record if recomputing it is quicker than one disk write plus one disk read, or than `disk-cost`.
    this.spillRule = new SpillRule(
      { 'cost-aware': setup.costAware, 'disk-cost': setup.diskCost },
      { measuredMs: latency.diskReadMs + latency.diskWriteMs, readCostMs: latency.diskReadMs },
      records,
      records.tables,
    );
    this.memory = new MemoryModel(setup.capacity, setup.sampleShare);
    this.evictToFit();
  }

  /**
   * Creates a record for a key that has none, as if the record had been on disk from the start. `costMs` is the time to
   * recompute the value, or `RAW` if that is impossible.
   */
  place(key: number, valueBytes: number, costMs: number, expiresAt: number): void {
    this.setAttributes(key, valueBytes, costMs, expiresAt);
    this.setOnDisk(key, true);
  }

  /** Charges a disk read if the record is only on disk, and returns true if so. Every command starts with this. */
  fetch(key: number): boolean {
    if ((this.records.states[key] & STORED) !== State.OnDisk) return false;
    this.meter.readDisk();
    return true;
  }

  /** Tells the eviction policy of a use of a record, which is then in memory unless oversized. Call `fetch` first. */
  use(key: number): void {
    const { records, item } = this;
    const table = records.table(key);
    item.key = key;
    item.hash = records.keys.hashes[key];
    item.tableId = table.id;
    item.expiresAt = records.expiries[key];
    item.bytes = this.memory.sizeOf(records, key);
    // The worth is the time that a hit on this record saves, in units of one disk read.
    item.worth = this.spillRule.worth(key as RecordId);
    if (this.memory.isOversized(item.bytes)) {
      this.cache.remove(key);
      this.spillOrDrop(key);
    } else if (!this.cache.use(item)) {
      records.mark(key, State.InMemory, true);
      table.keysInMemory++;
    }
  }

  write(key: number, valueBytes: number, costMs: number, expiresAt: number): void {
    this.setAttributes(key, valueBytes, costMs, expiresAt);
    this.records.mark(key, State.Dirty, true);
    this.use(key);
  }

  erase(key: number): void {
    const { records } = this;
    if (records.has(key, STORED)) {
      this.cache.remove(key);
      this.removeFromBothTiers(key);
    }
    records.mark(key, State.Dropped, false);
    records.expiries[key] = NO_EXPIRY;
  }

  /** Does the server's work at the end of a command. Returns true if its periodic background work is due too. */
  endCommand(): boolean {
    const { meter } = this;
    meter.request();
    this.evictToFit();
    // A trace's times may run backward.
    if (Math.abs(meter.now - this.tickedAt) < TICK_MS) return false;
    this.tickedAt = meter.now;
    // After a change of policy, the server moves records over to the new one in the background. Here all move at once.
    this.cache.evictor.migrate(Infinity);
    return true;
  }

  result(): Result {
    const { counts } = this.meter;
    const { running, switches } = this.cache.evictor;
    return {
      hitRatio: counts.memoryHits / Math.max(counts.reads, 1),
      meanLatencyMs: counts.totalMs / Math.max(counts.requests, 1),
      ...(counts as Readonly<Counts>),
      recordsInMemory: this.cache.size,
      running: { policy: running.policy, tablePriority: running.tablePriority },
      switches,
    };
  }

  private evictToFit(): void {
    const { cache, overheads, memory } = this;
    for (;;) {
      overheads.records = cache.size;
      overheads.policyBytes = cache.evictor.bytes;
      cache.evictor.capacityBytes = memory.forRecords(overheads);
      if (cache.bytes <= cache.evictor.capacityBytes) return;
      this.spillOrDrop(cache.evict());
    }
  }

  private setAttributes(key: number, valueBytes: number, costMs: number, expiresAt: number): void {
    const { records } = this;
    if (!records.has(key, STORED)) records.table(key).keys++;
    records.mark(key, State.Dropped, false);
    records.valueBytes[key] = valueBytes;
    records.costsMs[key] = costMs;
    records.expiries[key] = expiresAt;
  }

  /**
   * Takes a record out of memory. If it is dirty (newer than the disk's copy), it is spilled or dropped. The policy
   * must no longer hold it.
   */
  private spillOrDrop(key: number): void {
    const { records, meter } = this;
    if (records.has(key, State.Dirty)) {
      if (!this.spillRule.keeps(key as RecordId)) {
        meter.skipWrite(records.table(key));
        this.removeFromBothTiers(key);
        records.mark(key, State.Dropped, true);
        return;
      }
      meter.spill(records.table(key), records.contentBytes(key));
      this.setOnDisk(key, true);
    }
    this.removeFromMemory(key);
  }

  private removeFromBothTiers(key: number): void {
    if (this.records.has(key, State.OnDisk)) this.meter.deleteFromDisk();
    this.records.table(key).keys--;
    this.setOnDisk(key, false);
    this.removeFromMemory(key);
  }

  private removeFromMemory(key: number): void {
    if (this.records.has(key, State.InMemory)) this.records.table(key).keysInMemory--;
    this.records.mark(key, State.InMemory | State.Dirty, false);
  }

  private setOnDisk(key: number, isOnDisk: boolean): void {
    if (this.records.has(key, State.OnDisk) !== isOnDisk) this.overheads.keysOnDisk += isOnDisk ? 1 : -1;
    this.records.mark(key, State.OnDisk, isOnDisk);
  }
}
