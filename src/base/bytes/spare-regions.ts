import { Region } from './region.js';

/**
 * A pool of large buffers (`Region`s), held weakly so that the garbage collector can still free them. Reuse pays
 * because a new region costs a page fault per 4 KB, which takes longer than filling it.
 */
export class SpareRegions {
  private readonly spare: WeakRef<Region>[] = [];

  constructor(
    private readonly maxRegionBytes: number,
    private readonly maxSpare: number,
  ) {}

  /** Takes the most recently returned region that is large enough, or else allocates one. */
  take(bytes: number): Region {
    for (let index = this.spare.length - 1; index >= 0; index--) {
      const region = this.spare[index].deref();
      if (region === undefined || region.bytes.length < bytes) continue;
      this.spare.splice(index, 1);
      return region;
    }
    return Region.allocate(bytes);
  }

  /** Nothing may use the region afterwards. */
  giveBack(region: Region): void {
    if (region.bytes.length > this.maxRegionBytes) return;
    if (this.spare.push(new WeakRef(region)) > this.maxSpare) this.spare.shift();
  }
}
