import { Region } from './region.js';

/**
 * Spare regions of one size. A buffer's memory is freed only by a garbage collection, so buffers that are made and
 * dropped at the rate of requests hold tens of megabytes between collections.
 */
export class RegionPool {
  private readonly spare: Region[] = [];

  constructor(
    readonly regionBytes: number,
    private readonly maxSpare: number,
  ) {}

  /** A region of at least this size. One that is larger than the pool's is made afresh. */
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

/** For requests and replies. A connection holds one only while it has bytes in it, so an idle one costs none. */
export const SOCKET_BUFFERS = new RegionPool(64 * 1024, 128);
