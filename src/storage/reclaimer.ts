import { NO_RECORD, type RecordId } from './key.js';
import { diskIndexChargeOf } from './memory-budget.js';
import type { Residency } from './residency.js';
import type { Tiers } from './tiers.js';
import type { WriteBack } from './write-back.js';

/** With these limits, one step blocks the event loop for a few milliseconds at most. */
const EVICTIONS_PER_STEP = 4096;
const MIGRATIONS_PER_STEP = 8192;
/** With ten ticks a second, `slackBytes` halves in about a minute. */
const SLACK_DECAY_PER_TICK = 0.999;

/**
 * Keeps memory within `maxmemory`, working between commands. Eviction limits the total size of the records. Compaction
 * limits the number of pages, when the free gaps ("holes") between records are the wrong sizes to be reused.
 *
 * An evicted record that has changed stays in memory until the "write-back" has copied it to RocksDB, so eviction
 * pauses while the write-back is behind. After a change of eviction policy, this class also "migrates" the records to
 * the new policy, a step at a time.
 */
export class Reclaimer {
  /** Eviction has work left. Writers wait meanwhile. */
  isBehind = false;
  /** Memory that the layers above the store use, and that counts toward `maxmemory`. */
  reservedBytes = 0;
  /** The most memory that the store was using at any tick. */
  peakUsedBytes = 0;
  /** Extra free space to keep. It grows whenever a compaction fails to free a page, which makes later ones cheaper. */
  private slackBytes = 0;
  /**
   * The memory tier may allocate `budgetBytes`, holes included. Eviction keeps the bytes in use under `targetBytes`.
   */
  private budgetBytes = 0;
  private targetBytes = 0;
  private isStepScheduled = false;

  /** `onStep` is called after each background step, meaning one that the reclaimer scheduled itself. */
  constructor(
    private readonly tiers: Tiers,
    private readonly residency: Residency,
    private readonly writeBack: WriteBack,
    private readonly onStep: () => void,
  ) {
    this.retarget();
  }

  /** How many more bytes fit before something must be evicted. Records that are already being evicted count as gone. */
  get freeBytes(): number {
    const { memory } = this.tiers;
    return this.targetBytes - (memory.usedBytes - memory.pins.leavingBytes);
  }

  reclaim(): void {
    this.tellCapacity();
    if (this.isBehind || this.isOverTarget || this.tiers.tables.overfull.size > 0) {
      const startedAt = this.tiers.latency.start();
      this.evict();
      this.tiers.latency.finish('eviction-cycle', startedAt);
    }
    if (this.tiers.memory.allocatedBytes > this.budgetBytes) this.compact();
  }

  /** Evicts until memory is within its target, however many records that queues for writing. */
  evictAllDue(): void {
    while (this.isOverTarget && this.evictOne());
  }

  /** Applies a change of `maxmemory`, `eviction`, `table-priority` or a table's own share of memory. */
  reconfigure(): void {
    const { memory, settings, tables } = this.tiers;
    memory.arena.setBudget(settings.maxmemory);
    memory.evictor.follow(tables.evictionSettings(settings));
    this.retarget();
    this.scheduleStep();
  }

  tick(): void {
    this.peakUsedBytes = Math.max(this.peakUsedBytes, this.tiers.memory.usedBytes);
    this.slackBytes *= SLACK_DECAY_PER_TICK;
    this.retarget();
    this.reclaim();
    if (this.tiers.memory.evictor.isMigrating) this.scheduleStep();
  }

  private get isOverTarget(): boolean {
    return this.freeBytes < 0;
  }

  /** Recomputes `budgetBytes` and `targetBytes`. */
  private retarget(): void {
    const { settings, memory, disk } = this.tiers;
    const diskIndexBytes = disk.directory.hashes.bytes + disk.rocksIndexBytes;
    const chargedBytes = diskIndexChargeOf(settings.maxmemory, diskIndexBytes);
    const budgetBytes = (this.budgetBytes = settings.maxmemory - chargedBytes - this.reservedBytes);
    this.slackBytes = Math.min(this.slackBytes, budgetBytes / 2);
    // Leave room for the records that wait for the write-back, and for one page into which compaction can move records.
    const keptFree = this.writeBack.headroomBytes + memory.arena.sharedPageBytes + this.slackBytes;
    this.targetBytes = Math.max(budgetBytes - keptFree, budgetBytes / 4);
    this.tellCapacity();
  }

  /**
   * Tells the evictor the current capacity, for the simulated caches with which it compares policies. If they learned
   * of a change late, they would evict a burst of entries, which the real cache never did.
   */
  private tellCapacity(): void {
    const { evictor, index } = this.tiers.memory;
    evictor.capacityBytes = Math.max(this.targetBytes - index.bytes - evictor.bytes, 0);
  }

  private evict(): void {
    this.isBehind = true;
    for (let evictions = 0; this.isOverTarget || this.tiers.tables.overfull.size > 0; evictions++) {
      // Eviction resumes when the write-back makes progress.
      if (this.writeBack.isBehind) return;
      if (evictions === EVICTIONS_PER_STEP) {
        this.scheduleStep();
        return;
      }
      if (!this.evictFromTenant() && !(this.isOverTarget && this.evictOne())) break;
    }
    this.isBehind = false;
  }

  /** Evicts one record from a table that is over its own `maxmemory`. Returns false if there is none to evict. */
  private evictFromTenant(): boolean {
    const { memory, tables } = this.tiers;
    if (tables.overfull.size === 0) return false;
    for (const table of tables.overfull) {
      const maxBytes = table.rules?.maxmemoryBytes ?? Infinity;
      if (this.dismiss(memory.evictor.evictBeyond(table.id, maxBytes))) return true;
      // The table may still be over its limit, because of records that are already being evicted or have not yet
      // migrated to a reconfigured policy.
      if (table.memoryBytes <= maxBytes) tables.overfull.delete(table);
    }
    return false;
  }

  private evictOne(): boolean {
    return this.dismiss(this.tiers.memory.evictor.evict());
  }

  /** Removes the policy's victim from memory. Returns false if the policy had none to give. */
  private dismiss(victim: RecordId): boolean {
    if (victim === NO_RECORD) return false;
    this.tiers.statistics.evictions++;
    this.residency.dismiss(victim);
    return true;
  }

  private compact(): void {
    const { memory, statistics } = this.tiers;
    const { arena } = memory;
    const pageBytes = arena.sharedPageBytes;
    const allocatedBytes = arena.pages.bytes;
    if (allocatedBytes - arena.usedBytes < pageBytes) return;
    // While eviction is behind, excess memory does not mean fragmentation. This runs again as write-back proceeds.
    if (memory.usedBytes > this.targetBytes + this.writeBack.headroomBytes) return;

    memory.evacuate(arena.sparsestPage());
    statistics.compactedPages++;
    if (arena.pages.bytes >= allocatedBytes) this.slackBytes += pageBytes / 2;
    this.retarget();
    this.scheduleStep();
  }

  private scheduleStep(): void {
    if (this.isStepScheduled) return;
    this.isStepScheduled = true;
    this.tiers.clock.onNextTurn(() => {
      this.isStepScheduled = false;
      if (this.tiers.memory.evictor.migrate(MIGRATIONS_PER_STEP)) this.scheduleStep();
      this.reclaim();
      this.onStep();
    });
  }
}
