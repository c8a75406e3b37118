import { type HashRange, ORPHAN_KEYS } from '../../storage/index.js';

const RECORDS_PER_SLICE = 64;
/**
 * A step of this share of all slices lands far from the slices that were visited last. The step is made odd so that it
 * visits every slice.
 */
const GOLDEN_SECTION = 0.618;

/**
 * Splits the range of key hashes into slices of a few records, and yields them in scattered order. The range stops
 * before `ORPHAN_KEYS`, the remains of deleted collections, which are not worth saving for a warm start.
 *
 * If keys were restored in hash order, they would cluster at the start of each index shard, and every insert would have
 * to probe through the cluster.
 */
export function* scatteredSlices(records: number): Generator<HashRange> {
  const count = 2 ** Math.ceil(Math.log2(Math.max(records / RECORDS_PER_SLICE, 1)));
  const step = Math.floor(GOLDEN_SECTION * count) | 1;
  const width = ORPHAN_KEYS.from / count;
  for (let done = 0, slice = 0; done < count; done++, slice = (slice + step) % count)
    yield { from: slice * width, to: (slice + 1) * width };
}
