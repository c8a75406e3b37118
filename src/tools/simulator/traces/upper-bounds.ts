import { INDEX_BYTES_PER_RECORD } from '../../../storage/index.js';
import { MemoryModel } from '../model/memory-model.js';
import { State } from '../model/model-records.js';
import type { Capacity } from '../model/setup.js';
import { type AccessTable, ROWS_PER_PROGRESS } from './access-table.js';
import { Belady, OP_CODES } from './belady.js';
import { Replay, type ReplaySetup } from './replay.js';

const NO_OVERHEADS = { records: 0, policyBytes: 0, keysOnDisk: 0, watchedKeys: 0 };

/**
 * Replays a trace once with unlimited memory, to find the best possible hit ratio. It also prepares the optimum at any
 * smaller size, by Belady's rule: evict the key whose next read is furthest in the future.
 */
export class UpperBounds {
  readonly maxHitRatio: number;
  /** The most records in memory at once. If only a sample of the keys is replayed, this is scaled up to all keys. */
  readonly peakRecords: number;
  readonly meanRecordBytes: number;
  private readonly belady: Belady;

  constructor(
    rows: AccessTable,
    private readonly setup: ReplaySetup,
    private readonly unit: Capacity['unit'],
    onProgress: (share: number) => void,
  ) {
    const capacity: Capacity = { unit: 'bytes', amount: Infinity };
    const replay = new Replay(rows.keys, { ...setup, capacity, eviction: 'lru', tablePriority: 'no' });
    const { cache, meter, records } = replay.tiers;
    const memory = new MemoryModel(capacity);
    const [keyIds, sizes] = [new Int32Array(rows.length), new Uint32Array(rows.length)];
    // `Belady` knows nothing of expiry or absent keys, and would count such misses as hits. So a key that misses even
    // with unlimited memory gets a new id, as if it were a new key. Ids start at 1, and 0 means none yet.
    const currentIds = new Int32Array(rows.keys.size);
    let [keyCount, peakRecords, peakBytes] = [1, 0, 0];
    for (let row = 0; row < rows.length; row++) {
      if (row % ROWS_PER_PROGRESS === 0) onProgress(row / rows.length);
      const key = rows.keyNumbers[row];
      const hits = meter.counts.memoryHits;
      replay.play(rows, row, row + 1);
      const isMiss = rows.ops[row] === OP_CODES.get && meter.counts.memoryHits === hits;
      if (isMiss || currentIds[key] === 0) currentIds[key] = keyCount++;
      keyIds[row] = currentIds[key];
      if (records.has(key, State.InMemory))
        sizes[row] = unit === 'entries' ? 1 : memory.sizeOf(records, key) + INDEX_BYTES_PER_RECORD;
      peakRecords = Math.max(peakRecords, cache.size);
      peakBytes = Math.max(peakBytes, cache.bytes);
    }
    this.maxHitRatio = replay.result().hitRatio;
    this.peakRecords = peakRecords / setup.sampleShare;
    this.meanRecordBytes = peakBytes / Math.max(peakRecords, 1);
    this.belady = new Belady({ keyIds, keyCount, ops: rows.ops.subarray(0, rows.length), sizes });
  }

  /** The hit ratio of Belady's rule with a memory of `amount`, in `unit`. */
  optimalHitRatio(amount: number): number {
    const memory = new MemoryModel({ unit: this.unit, amount }, this.setup.sampleShare);
    return this.belady.hitRatio(memory.forRecords(NO_OVERHEADS));
  }
}
