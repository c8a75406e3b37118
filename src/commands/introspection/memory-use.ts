import type { Host } from '../host.js';

export interface MemoryUse {
  /** The records, their index, the eviction policy's state, and the memory that declared tables hold. */
  readonly usedBytes: number;
  /** `usedBytes` plus the free gaps between records. */
  readonly allocatedBytes: number;
  /** The free gaps, not counting the page that is being filled, which would dominate on a nearly empty server. */
  readonly holeBytes: number;
  /** Counts only the gaps. Redis uses the whole process's size, but here that would mostly measure Node and RocksDB. */
  readonly fragmentationRatio: number;
}

export function memoryUseOf({ store, features }: Pick<Host, 'store' | 'features'>): MemoryUse {
  const { memory } = store.engine.tiers;
  const usedBytes = memory.usedBytes + features.statistics.memoryBytes;
  const allocatedBytes = memory.allocatedBytes + features.statistics.memoryBytes;
  const holeBytes = Math.max(allocatedBytes - usedBytes - memory.arena.sharedPageBytes, 0);
  return { usedBytes, allocatedBytes, holeBytes, fragmentationRatio: 1 + holeBytes / usedBytes };
}

type ClientBuffers = Record<'inputBytes' | 'outputBytes', number>;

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
