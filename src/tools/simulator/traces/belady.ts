import FlatQueue from 'flatqueue';

export const OP_CODES = { get: 0, set: 1, del: 2 } as const;

/** A whole trace, with one element of each array for each access. */
export interface DenseTrace {
  /** From 0 up to but not including `keyCount`. */
  readonly keyIds: Int32Array | Uint32Array;
  readonly keyCount: number;
  /** Values from `OP_CODES`. If absent, every access is a read. */
  readonly ops?: Uint8Array;
  /** The key's size from this access on. If absent, every size is 1, and the capacity is a number of entries. */
  readonly sizes?: Int32Array | Uint32Array | Float64Array;
}

const NOT_HELD = -1;
/** No real next read has position 0, because it always comes after some earlier access. */
const NO_NEXT_READ = 0;

/**
 * Belady's rule: evict the key whose next read is furthest in the future.
 *
 * As in the server, a miss or a write always admits its key, even if that key is the worst one to keep. The only
 * exception is a value larger than the whole capacity. A deletion removes its key. Only reads count toward the hit
 * ratio.
 *
 * With equal sizes, no policy gets more hits. With unequal sizes, finding the optimum is NP-hard and this is a lower
 * estimate: a policy that prefers small records can do better.
 */
export class Belady {
  readonly reads: number;
  /**
   * For each access, the position of the key's next read. It is `NO_NEXT_READ` if the key is not read again, or is
   * written or deleted first.
   */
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
      upcoming[key] = isRead ? position : NO_NEXT_READ;
      if (isRead) reads++;
    }
    this.reads = reads;
  }

  /** From 0 to 1, and 0 for a trace with no reads. */
  hitRatio(capacity: number): number {
    return this.reads === 0 ? 0 : this.hits(capacity) / this.reads;
  }

  /** Counts hits from an empty cache. Takes O(n log m) for n accesses and at most m cached keys. */
  hits(capacity: number): number {
    const { nextReads } = this;
    const { keyIds, keyCount, ops, sizes } = this.trace;
    const heldSizes = new Float64Array(keyCount).fill(NOT_HELD);
    // The position of each cached key's next read, with the furthest first. Positions that have passed stay in the
    // queue, but sort last, so they are never popped.
    const awaited = new FlatQueue();
    let [hits, used, heldCount] = [0, 0, 0];
    const release = (key: number): void => {
      used -= heldSizes[key];
      heldSizes[key] = NOT_HELD;
      heldCount--;
    };

    for (let position = 0; position < keyIds.length; position++) {
      const key = keyIds[position];
      // Only values whose next access is a read are cached, so this access is a hit.
      if (heldSizes[key] !== NOT_HELD) {
        hits++;
        release(key);
      }
      const size = sizes === undefined ? 1 : sizes[position];
      if (ops?.[position] === OP_CODES.del || size > capacity) continue;
      while (heldCount > 0 && used + size > capacity) release(keyIds[awaited.pop() as number]);
      // A value that is never read again would be evicted first, so treat its space as free.
      if (nextReads[position] === NO_NEXT_READ) continue;
      if (awaited.length > 2 * heldCount) dropPassed(awaited, position);
      awaited.push(nextReads[position], -nextReads[position]);
      heldSizes[key] = size;
      used += size;
      heldCount++;
    }
    return hits;
  }
}

/** Removes the positions that have passed, which keeps the queue from growing with the length of the trace. */
function dropPassed(awaited: FlatQueue, now: number): void {
  const future = awaited.ids.slice(0, awaited.length).filter((position) => position > now);
  awaited.clear();
  for (const position of future) awaited.push(position, -position);
}
