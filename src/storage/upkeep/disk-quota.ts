import type { Engine } from '../engine.js';
import { folderBytes } from '../files.js';
import { clientKeysOf, type Key } from '../key.js';
import { Flag } from '../memory/records.js';
import { Kind, RAW, type RecordHeader } from '../record-header.js';

/** Above this share of `maxdisk`, "recomputable" records (those that can be made again) are no longer written. */
const SCARCE_SHARE = 0.9;
/** Recomputable records are deleted down to this share. */
const TARGET_SHARE = 0.8;
/** While room is being made, writes go on until this share. Beyond it the quota is "overdrawn", and writes wait. */
const OVERDRAFT_SHARE = 1.1;
/** Making room rewrites the whole folder. So after a try that did not help, wait this many times as long as it took. */
const REST_FACTOR = 10;
const MIN_REST_MS = 2000;
const KEYS_PER_STEP = 4096;
const MEASURE_INTERVAL_MS = 1000;

/**
 * Measures the data folder and keeps it within `maxdisk`, first by deleting recomputable records, then by refusing
 * writes.
 */
export class DiskQuota {
  usedBytes = 0;
  /** Everything that could make room has been tried, and the folder is still too large. */
  private isExhausted = false;
  /** The keyspace's `editCount` at the last attempt to make room. Another try is useless until that changes. */
  private editCountAtLastTry = -1;
  private restsUntil = 0;
  private measuredAt = -Infinity;

  constructor(
    private readonly engine: Engine,
    private readonly checkpoint: () => Promise<void>,
    private readonly stopping: AbortSignal,
  ) {}

  /** Whether writes that may add data are refused. */
  get isFull(): boolean {
    return this.isExhausted && this.exceedsQuota();
  }

  /** Whether writes that may add data should wait for room to be made. */
  get isOverdrawn(): boolean {
    return !this.isExhausted && this.exceedsQuota(OVERDRAFT_SHARE);
  }

  get needsMeasuring(): boolean {
    return this.engine.tiers.settings.maxdisk > 0 || this.nowMs - this.measuredAt >= MEASURE_INTERVAL_MS;
  }

  get needsFreeing(): boolean {
    if (!this.isExhausted) return this.exceedsQuota();
    return this.editCountAtLastTry !== this.engine.keyspace.editCount && this.nowMs >= this.restsUntil;
  }

  async measure(): Promise<void> {
    const { disk, journal, spillRule, files } = this.engine.tiers;
    this.measuredAt = this.nowMs;
    const rocksBytes = await folderBytes(disk.rocks.path, files);
    this.usedBytes = rocksBytes + (await folderBytes(journal.segments.path, files));
    disk.rocksIndexBytes = await disk.rocks.indexBytes();
    spillRule.isDiskScarce = this.exceedsQuota(SCARCE_SHARE);
    if (!this.exceedsQuota()) this.isExhausted = false;
  }

  async freeSpace(): Promise<void> {
    const startedAt = this.nowMs;
    try {
      // The cheapest remedy first: the journal may be all that is too large.
      await this.checkpoint();
      await this.measure();
      for (
        let mayDropMore = true;
        mayDropMore && this.exceedsQuota(SCARCE_SHARE) && !this.stopping.aborted;
      ) {
        mayDropMore = await this.dropRecomputable();
        this.editCountAtLastTry = this.engine.keyspace.editCount;
        await this.checkpoint();
        // The checkpoint has written the deletions to RocksDB, but only a compaction frees their space.
        await this.engine.tiers.disk.compact();
        await this.measure();
      }
    } finally {
      this.isExhausted = this.exceedsQuota();
      this.restsUntil = this.nowMs + Math.max((this.nowMs - startedAt) * REST_FACTOR, MIN_REST_MS);
    }
  }

  private get nowMs(): number {
    return this.engine.tiers.clock.monotonicMs();
  }

  /** Whether the folder is larger than this share of `maxdisk`. */
  private exceedsQuota(share = 1): boolean {
    const { maxdisk } = this.engine.tiers.settings;
    return maxdisk > 0 && this.usedBytes > maxdisk * share;
  }

  /** Deletes recomputable records from disk, down to about `TARGET_SHARE`. Returns whether there were enough. */
  private async dropRecomputable(): Promise<boolean> {
    const { engine } = this;
    const { keyspace, tiers } = engine;
    const { records } = tiers.memory;
    let bytes = this.usedBytes - tiers.settings.maxdisk * TARGET_SHARE;
    const isRecomputable = (header: RecordHeader): boolean => header.costMs !== RAW;
    const drop = (key: Key): void => {
      const takesRoom = keyspace.peek(key) !== Kind.Absent && records.has(key.record, Flag.OnDisk);
      if (bytes <= 0 || !takesRoom || records.costMs(key.record) === RAW) return;
      bytes -= keyspace.footprintBytes(key);
      keyspace.drop(key);
    };
    for (const { id } of tiers.databases.inUse()) {
      for (const range of keyspace.divide(clientKeysOf(id), KEYS_PER_STEP)) {
        if (bytes <= 0 || this.stopping.aborted) break;
        await engine.visit(await engine.list(range, { header: isRecomputable }), 'headers', drop);
        await tiers.clock.nextTurn();
      }
    }
    return bytes <= 0;
  }
}
