import type { Clock } from '../../base/index.js';
import { ALL_HASHES, type Engine, HashTable, NO_SLOT, type RecordId } from '../../storage/index.js';

/** A step evicts all its unwanted records at once, so it must cover only a small part of memory. */
const MAX_RECORDS_PER_STEP = 1024;
const MIN_STEPS_PER_LAP = 64;
/** A lap is one pass over the index. Each lap frees less than the one before, but costs as much. */
const MAX_LAPS = 64;
const LAP = ALL_HASHES.to;

/**
 * After a restart, makes room for the hot set (the records that were in memory before) by evicting records that only
 * happen to be in memory: those replayed from the journal, the inputs of functions, and those that clients have used
 * only once. The eviction policy alone would keep them, because they are newer.
 */
export class ColdRecordEvictor {
  /** Used as a set of key hashes. The tag and value that are stored with each hash mean nothing. */
  private readonly restoredHashes = new HashTable(1);
  /** The scan position: a position in the index, plus `LAP` for each completed lap. */
  private position = 0;

  constructor(
    private readonly engine: Engine,
    private readonly clock: Clock,
    private readonly signal: AbortSignal,
  ) {}

  /** Call first. Resets the use counts left by journal replay, since a record's edits say nothing about its reads. */
  async forgetReplayedUses(): Promise<void> {
    const { evictor } = this.engine.tiers.memory;
    while (this.position < LAP) {
      for (const [record] of this.step()) evictor.forgetUses(record);
      await this.clock.nextTurn();
      this.signal.throwIfAborted();
    }
  }

  markRestored(hash: number): void {
    if (!this.isRestored(hash)) this.restoredHashes.insert(hash, 1, 0);
  }

  isRestored(hash: number): boolean {
    return this.restoredHashes.find(hash) !== NO_SLOT;
  }

  close(): void {
    this.restoredHashes.clear();
  }

  /** Evicts until `bytes` are free, for at most one lap of the index. Returns how many bytes are free. */
  async free(bytes: number): Promise<number> {
    const { engine } = this;
    const { reclaimer, residency } = engine;
    const { evictor } = engine.tiers.memory;
    const end = Math.min(this.position + LAP, MAX_LAPS * LAP);
    while (reclaimer.freeBytes < bytes && this.position < end) {
      for (const [record, hash] of this.step()) {
        if (evictor.frequency(record) > 0 || this.isRestored(hash)) continue;
        evictor.remove(record, hash);
        residency.dismiss(record);
      }
      engine.finishCommand();
      await engine.room();
      await this.clock.nextTurn();
      this.signal.throwIfAborted();
    }
    return reclaimer.freeBytes;
  }

  /** The next few records that the policy holds, with their hashes. */
  private step(): [RecordId, number][] {
    const { index, evictor } = this.engine.tiers.memory;
    const from = this.position % LAP;
    const count = Math.min(index.size / MIN_STEPS_PER_LAP, MAX_RECORDS_PER_STEP);
    const to = index.advance(from, LAP, count);
    const held: [RecordId, number][] = [];
    index.forEach(from, to, (hash, _, record) => {
      if (evictor.tracks(record as RecordId)) held.push([record as RecordId, hash]);
      return true;
    });
    this.position += to - from;
    return held;
  }
}
