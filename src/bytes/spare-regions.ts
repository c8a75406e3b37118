import { Region } from './region.js';

/**
 * Large regions that have been used, for as long as the garbage collector leaves them. A fresh one costs a page
 * fault for every 4 KB, which takes longer than filling it.
 */
export class SpareRegions {
  private readonly spare: WeakRef<Region>[] = [];

  constructor(
    private readonly maxRegionBytes: number,
    private readonly maxSpare: number,
  ) {}

  /** The region that came back last of those that are large enough, else a new one. */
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
