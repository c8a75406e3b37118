import { setImmediate as nextTurn } from 'node:timers/promises';
import type { DataFolder } from '../data-folder.js';
import type { Engine } from '../engine.js';
import { CLIENT_KEYS } from '../key.js';
import { Flag } from '../memory/records.js';
import { Kind, RAW, type RecordHeader } from '../record-header.js';

/** From this share of `maxdisk`, recomputable records are no longer written. */
const SCARCE_SHARE = 0.9;
/** While room is being made, writes go on until this share. */
const OVERDRAFT_SHARE = 1.1;
const KEYS_PER_STEP = 4096;
const MEASURE_INTERVAL_MS = 1000;

/** Measures the data folder, and keeps it within `maxdisk`: first by dropping what can be dropped, then by refusal. */
export class DiskQuota {
  usedBytes = 0;
  rocksIndexBytes = 0;
  /** Everything that could make room has been tried, and the folder is still too large. */
  private isExhausted = false;
  /** Making room again is no use until the keyspace has changed. */
  private relievedAtVersion = -1;
  private measuredAt = 0;

  constructor(
    private readonly engine: Engine,
    private readonly folder: DataFolder,
    private readonly checkpoint: () => Promise<void>,
    private readonly stopping: AbortSignal,
  ) {}

  /** Whether writes that may add data are refused. */
  get isFull(): boolean {
    return this.isExhausted && this.exceeds(1);
  }

  /** Whether writes that may add data should wait for room to be made. */
  get isOverdrawn(): boolean {
    return !this.isExhausted && this.exceeds(OVERDRAFT_SHARE);
  }

  get needsMeasuring(): boolean {
    return this.engine.tiers.settings.maxdisk > 0 || Date.now() - this.measuredAt >= MEASURE_INTERVAL_MS;
  }

  get needsRelief(): boolean {
    return this.exceeds(1) && !(this.isExhausted && this.relievedAtVersion === this.engine.keyspace.version);
  }

  async measure(): Promise<void> {
    const { disk, spillRule } = this.engine.tiers;
    this.measuredAt = Date.now();
    this.usedBytes = await this.folder.measureBytes();
    this.rocksIndexBytes = await disk.rocks.indexBytes();
    spillRule.isDiskScarce = this.exceeds(SCARCE_SHARE);
    if (!this.exceeds(1)) this.isExhausted = false;
  }

  async relieve(): Promise<void> {
    try {
      // The cheapest remedy first: the journal may be all that is too large.
      await this.checkpoint();
      await this.measure();
      if (!this.exceeds(SCARCE_SHARE)) return;
      await this.dropRecomputable();
      if (this.stopping.aborted) return;
      const { version } = this.engine.keyspace;
      await this.checkpoint();
      await this.engine.tiers.disk.compact();
      await this.measure();
      this.relievedAtVersion = version;
    } finally {
      this.isExhausted = this.exceeds(1);
    }
  }

  private exceeds(share: number): boolean {
    const { maxdisk } = this.engine.tiers.settings;
    return maxdisk > 0 && this.usedBytes > maxdisk * share;
  }

  private async dropRecomputable(): Promise<void> {
    const { engine } = this;
    const { keyspace } = engine;
    const isRecomputable = (header: RecordHeader): boolean => header.costMs !== RAW;
    for (let from = CLIENT_KEYS.from; from < CLIENT_KEYS.to && !this.stopping.aborted;) {
      const range = keyspace.narrow({ from, to: CLIENT_KEYS.to }, KEYS_PER_STEP);
      await engine.visit(await engine.list(range, { header: isRecomputable }), 'headers', (key) => {
        const takesRoom =
          keyspace.peek(key) !== Kind.Absent && engine.tiers.memory.records.has(key.record, Flag.OnDisk);
        if (takesRoom && isRecomputable(keyspace.header(key))) keyspace.remove(key);
      });
      from = range.to;
      await nextTurn();
    }
  }
}
