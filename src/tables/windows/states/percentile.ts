/*
 * The packed state is all varints. A bucket is stored as its "place", its number plus `OFFSET`, which is never
 * negative.
 *
 *     number of buckets, then for each   place | number of values
 */
import { Span } from '../../../base/index.js';
import { Packer, type Unpacker } from '../packing.js';
import type { WindowSpec } from '../spec.js';
import type { State, Value } from './state.js';

const RELATIVE_ERROR = 0.01;
const GROWTH = (1 + RELATIVE_ERROR) / (1 - RELATIVE_ERROR);
/** Magnitudes up to `LEAST` count as zero, and those above `LARGEST` as `LARGEST`. This bounds the bucket count. */
const LEAST = 1e-9;
const LARGEST = 1e18;
const OFFSET = 4096;

const unchanged = new Packer();
const run = new Span();

/**
 * DDSketch (Masson, Rim and Lee, 2019): counts in buckets that grow by a constant factor, so that the middle of a
 * bucket is within 1% of any value in it. Bucket 0 is for zero, and negative ones for negative values.
 */
export class Percentile implements State {
  private counts = new Map<number, number>();
  private total = 0;

  clear(): void {
    // `Map.clear` on a long-lived map would make garbage that only a full collection frees.
    this.counts = new Map();
    this.total = 0;
  }

  add(value: Value): void {
    if (typeof value !== 'number') return;
    const magnitude = Math.min(Math.abs(value), LARGEST);
    const bucket = magnitude <= LEAST ? 0 : Math.ceil(Math.log(magnitude / LEAST) / Math.log(GROWTH));
    this.addTo(OFFSET + Math.sign(value) * bucket, 1);
  }

  merge(packed: Unpacker): void {
    for (let left = packed.count(); left > 0; left--) this.addTo(packed.count(), packed.count());
  }

  pack(packer: Packer): void {
    this.packBuckets(packer.count(this.counts.size));
  }

  packMerged(packed: Unpacker, packer: Packer): void {
    const { counts } = this;
    // Comparing with these saves a look-up in the map for nearly every stored bucket.
    const [lowest, highest] = [Math.min(...counts.keys()), Math.max(...counts.keys())];
    const storedBuckets = packed.count();
    let buckets = storedBuckets + counts.size;
    let runStart = packed.position;
    unchanged.start();
    for (let index = 0; index < storedBuckets; index++) {
      const { position } = packed;
      const place = packed.count();
      const count = packed.count();
      if (place < lowest || place > highest || !counts.has(place)) continue;
      this.addTo(place, count);
      buckets--;
      unchanged.bytes(packed.slice(runStart, position, run));
      runStart = packed.position;
    }
    this.packBuckets(packer.count(buckets));
    packer.bytes(unchanged.finish()).bytes(packed.slice(runStart, packed.position, run));
  }

  /** The smallest value such that the share `rank` of all values is at or below it. */
  answer({ rank }: WindowSpec): number | null {
    // The epsilon absorbs floating-point error. Without it, 0.07 × 100 would round up to 8.
    let left = Math.max(Math.ceil(rank * this.total * (1 - Number.EPSILON * 4)), 1);
    for (const place of Int32Array.from(this.counts.keys()).sort()) {
      left -= this.counts.get(place) ?? 0;
      const bucket = place - OFFSET;
      if (left <= 0) return (Math.sign(bucket) * 2 * LEAST * GROWTH ** Math.abs(bucket)) / (GROWTH + 1);
    }
    return null;
  }

  private packBuckets(packer: Packer): void {
    for (const [place, count] of this.counts) packer.count(place).count(count);
  }

  private addTo(place: number, count: number): void {
    this.counts.set(place, (this.counts.get(place) ?? 0) + count);
    this.total += count;
  }
}
