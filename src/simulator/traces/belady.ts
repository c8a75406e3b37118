import { MaxHeap } from './max-heap.js';

export const OP_CODES = { get: 0, set: 1, del: 2 } as const;

/** A whole trace, with one element of each array for each access. */
export interface DenseTrace {
  /** From 0 up to but not including `keyCount`. */
  readonly keyIds: Int32Array | Uint32Array;
  readonly keyCount: number;
  /** From `OP_CODES`. Without them, every access is a read. */
  readonly ops?: Uint8Array;
  /** The room that the key takes from this access on. Without them it is 1, and a capacity counts entries. */
  readonly sizes?: Int32Array | Uint32Array | Float64Array;
}

const NOT_HELD = -1;
/** No read of a value can come at the first position, since the value must be brought in before. */
const NEVER = 0;

/**
 * Belady's rule: evict the key whose next read is furthest off. A read that misses and a write both bring their key
 * in, even if it is the worst to keep, as they do in the server; only one that is larger than the whole capacity
 * stays out. A deletion takes its key out. Only reads are counted.
 *
 * With equal sizes, no policy has more hits. With unequal ones the optimum is NP-hard, and this is only an estimate
 * of it, from below: a policy that prefers small records can do better.
 */
export class Belady {
  readonly reads: number;
  /** For each access, the position of the read that would next use the value it leaves. */
  private readonly nextReads: Uint32Array;

  constructor(private readonly trace: DenseTrace) {
    const { keyIds, keyCount, ops } = trace;
    const upcoming = new Uint32Array(keyCount);
    this.nextReads = new Uint32Array(keyIds.length);
    let reads = 0;
    for (let position = keyIds.length - 1; position >= 0; position--) {
      const key = keyIds[position];
      const isRead = ops === undefined || ops[position] === OP_CODES.get;
      this.nextReads[position] = upcoming[key];
      upcoming[key] = isRead ? position : NEVER;
      if (isRead) reads++;
    }
    this.reads = reads;
  }

  /** From 0 to 1, and 0 for a trace with no reads. */
  hitRatio(capacity: number): number {
    return this.reads === 0 ? 0 : this.hits(capacity) / this.reads;
  }

  /** From a cold start, in O(n log m) for n accesses and at most m keys held. */
  hits(capacity: number): number {
    const { nextReads } = this;
    const { keyIds, keyCount, ops, sizes } = this.trace;
    const heldSizes = new Float64Array(keyCount).fill(NOT_HELD);
    // A held key is known by the position of its next read. Positions that have passed sink below all others.
    const awaited = new MaxHeap();
    let [hits, used, heldCount] = [0, 0, 0];
    const release = (key: number): void => {
      used -= heldSizes[key];
      heldSizes[key] = NOT_HELD;
      heldCount--;
    };

    for (let position = 0; position < keyIds.length; position++) {
      const key = keyIds[position];
      // Only a value that will be read is held, so this is a read.
      if (heldSizes[key] !== NOT_HELD) {
        hits++;
        release(key);
      }
      const size = sizes === undefined ? 1 : sizes[position];
      if (ops?.[position] === OP_CODES.del || size > capacity) continue;
      while (heldCount > 0 && used + size > capacity) release(keyIds[awaited.pop()]);
      // It would be the first to go, so its room is as good as free.
      if (nextReads[position] === NEVER) continue;
      if (awaited.size > 2 * heldCount) awaited.keepAbove(position);
      awaited.push(nextReads[position]);
      heldSizes[key] = size;
      used += size;
      heldCount++;
    }
    return hits;
  }
}
