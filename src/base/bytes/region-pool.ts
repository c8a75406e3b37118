import { Region } from './region.js';

/**
 * A pool of equal-sized buffers (`Region`s). A buffer's memory is freed only by garbage collection, so allocating a
 * buffer per request would hold tens of megabytes between collections.
 */
export class RegionPool {
  private readonly spare: Region[] = [];

  constructor(
    readonly regionBytes: number,
    private readonly maxSpare: number,
  ) {}

  /** Returns a region of at least this size. A size above `regionBytes` gets a newly allocated region. */
  take(bytes: number): Region {
    if (bytes > this.regionBytes) return Region.allocate(bytes);
    return this.spare.pop() ?? Region.allocate(this.regionBytes);
  }

  /** Nothing may use the region afterwards. */
  giveBack(region: Region): void {
    if (region.bytes.length === this.regionBytes && this.spare.length < this.maxSpare)
      this.spare.push(region);
  }
}

/** Buffers for requests and replies. A connection holds one only while it has data, so idle connections hold none. */
export const SOCKET_BUFFERS = new RegionPool(64 * 1024, 128);
