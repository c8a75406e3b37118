import type { Host } from '../host.js';

/**
 * The memory figures of `INFO`, `MEMORY DOCTOR` and the metrics. Records (keys with their values) are packed into large
 * pages. A hole is free space in a page, such as a deleted record leaves.
 */
export interface MemoryUse {
  /** The records, their index, the eviction policy's state, and the state of the tables that the user has declared. */
  readonly usedBytes: number;
  /** The highest `usedBytes` so far. The store's share of it is sampled ten times a second. */
  readonly peakBytes: number;
  /** `usedBytes` plus all the holes. */
  readonly allocatedBytes: number;
  /**
   * The holes, less the size of one page. The newest page starts as one large hole, which would make a nearly empty
   * server look badly fragmented.
   */
  readonly holeBytes: number;
  /**
   * `usedBytes` plus `holeBytes`, divided by `usedBytes`. Redis divides the whole process's size instead, but here that
   * would mostly measure Node and RocksDB.
   */
  readonly fragmentationRatio: number;
}

export function memoryUseOf({ store, features }: Pick<Host, 'store' | 'features'>): MemoryUse {
  const { memory } = store.engine.tiers;
  const usedBytes = memory.usedBytes + features.statistics.memoryBytes;
  const allocatedBytes = memory.allocatedBytes + features.statistics.memoryBytes;
  const holeBytes = Math.max(allocatedBytes - usedBytes - memory.arena.sharedPageBytes, 0);
  const peakBytes = Math.max(
    store.engine.reclaimer.peakUsedBytes + features.statistics.memoryBytes,
    usedBytes,
  );
  return { usedBytes, peakBytes, allocatedBytes, holeBytes, fragmentationRatio: 1 + holeBytes / usedBytes };
}

type ClientBuffers = Record<'inputBytes' | 'outputBytes', number>;

/** The requests that wait to run and the replies that wait to be sent, summed over all clients. */
export function clientBuffersOf({ sessions }: Pick<Host, 'sessions'>): ClientBuffers {
  let inputBytes = 0;
  let outputBytes = 0;
  for (const { connection } of sessions) {
    inputBytes += connection.bufferedInputBytes;
    outputBytes += connection.bufferedOutputBytes;
  }
  return { inputBytes, outputBytes };
}

/** Formats a size as Redis does in `used_memory_human`. */
export function humanBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  return power === 0 ? `${bytes}B` : `${(bytes / 1024 ** power).toFixed(2)}${'KMGT'[power - 1]}`;
}
