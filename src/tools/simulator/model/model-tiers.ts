import { type Item, ModelCache } from '../../../storage/policy/model-cache.js';
import { TunedEvictor } from '../../../storage/policy/tuned-evictor.js';
import { SeededRandom } from '../../../base/random/seeded-random.js';
import type { RecordId } from '../../../storage/key.js';
import { NO_EXPIRY } from '../../../storage/record-header.js';
import { SpillRule } from '../../../storage/spill-rule.js';
import type { KeyDirectory } from './key-directory.js';
import { Meter } from './meter.js';
import { ModelRecords, State, STORED } from './model-records.js';
import { Room } from './room.js';
import type { Setup } from './setup.js';

/** Models memory as a write-back cache over a disk, as the server's `Residency` and `Reclaimer` do, without values. */
export class ModelTiers {
  readonly records: ModelRecords;
  readonly cache: ModelCache<TunedEvictor>;
  readonly spillRule: SpillRule;
  readonly meter: Meter;
  readonly overheads = { records: 0, policyBytes: 0, keysOnDisk: 0, watchedKeys: 0 };
  private readonly room: Room;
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
    this.cache.evictor.sketch.spareBytes *= setup.sampleShare;
    this.spillRule = new SpillRule(
      { 'cost-aware': setup.costAware, 'disk-cost': setup.diskCost },
      { measuredMs: latency.diskReadMs + latency.diskWriteMs, readCostMs: latency.diskReadMs },
      records,
      records.tables,
    );
    this.room = new Room(setup.capacity, setup.sampleShare);
    this.evictToFit();
  }

  /** Creates a record for a key that has none, as if the record had been on disk from the start. */
  place(key: number, valueBytes: number, costMs: number, expiresAt: number): void {
    this.describe(key, valueBytes, costMs, expiresAt);
    this.setOnDisk(key, true);
  }

  /** Charges a disk read if the record is only on disk, and returns true if so. Every command starts with this. */
  fetch(key: number): boolean {
    if ((this.records.states[key] & STORED) !== State.OnDisk) return false;
    this.meter.readDisk();
    return true;
  }

  /** Tells the policy of a use of a record that is resident or has been fetched. */
  use(key: number): void {
    const { records, item } = this;
    const table = records.table(key);
    item.key = key;
    item.hash = records.keys.hashes[key];
    item.tableId = table.id;
    item.expiresAt = records.expiries[key];
    item.bytes = this.room.sizeOf(records, key);
    item.worth = this.spillRule.worth(key as RecordId);
    if (this.room.isOversized(item.bytes)) {
      this.cache.remove(key);
      this.dismiss(key);
    } else if (!this.cache.use(item)) {
      records.mark(key, State.InMemory, true);
      table.keysInMemory++;
    }
  }

  write(key: number, valueBytes: number, costMs: number, expiresAt: number): void {
    this.describe(key, valueBytes, costMs, expiresAt);
    this.records.mark(key, State.Dirty, true);
    this.use(key);
  }

  erase(key: number): void {
    const { records } = this;
    if (records.has(key, STORED)) {
      this.cache.remove(key);
      this.forget(key);
    }
    records.mark(key, State.Dropped, false);
    records.expiries[key] = NO_EXPIRY;
  }

  /** Evicts records until the rest fit in memory. Call between commands. */
  evictToFit(): void {
    const { cache, overheads, room } = this;
    for (;;) {
      overheads.records = cache.size;
      overheads.policyBytes = cache.evictor.bytes;
      cache.evictor.capacityBytes = room.forRecords(overheads);
      if (cache.bytes <= cache.evictor.capacityBytes) return;
      this.dismiss(cache.evict());
    }
  }

  private describe(key: number, valueBytes: number, costMs: number, expiresAt: number): void {
    const { records } = this;
    if (!records.has(key, STORED)) records.table(key).keys++;
    records.mark(key, State.Dropped, false);
    records.valueBytes[key] = valueBytes;
    records.costsMs[key] = costMs;
    records.expiries[key] = expiresAt;
  }

  /** Takes a record out of memory, and spills or drops it if it is dirty. The policy must no longer hold it. */
  private dismiss(key: number): void {
    const { records, meter } = this;
    if (records.has(key, State.Dirty)) {
      if (!this.spillRule.keeps(key as RecordId)) {
        meter.skipWrite(records.table(key));
        this.forget(key);
        records.mark(key, State.Dropped, true);
        return;
      }
      meter.spill(records.table(key), records.contentBytes(key));
      this.setOnDisk(key, true);
    }
    this.leave(key);
  }

  private forget(key: number): void {
    if (this.records.has(key, State.OnDisk)) this.meter.deleteFromDisk();
    this.records.table(key).keys--;
    this.setOnDisk(key, false);
    this.leave(key);
  }

  private leave(key: number): void {
    if (this.records.has(key, State.InMemory)) this.records.table(key).keysInMemory--;
    this.records.mark(key, State.InMemory | State.Dirty, false);
  }

  private setOnDisk(key: number, isOnDisk: boolean): void {
    if (this.records.has(key, State.OnDisk) !== isOnDisk) this.overheads.keysOnDisk += isOnDisk ? 1 : -1;
    this.records.mark(key, State.OnDisk, isOnDisk);
  }
}
