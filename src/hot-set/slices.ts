import { type HashRange, ORPHAN_KEYS } from '../store/key.js';

const RECORDS_PER_SLICE = 64;
/** A step of this part of the way round lands far from the last few. An odd one meets every slice. */
const GOLDEN_SECTION = 0.618;

/**
 * Cuts the hashes of clients' keys and of parts into slices of a few records, in a scattered order. Keys that entered
 * an index in the order of their hashes would pile up at the start of each shard, and each would search the pile.
 */
export function* scatteredSlices(records: number): Generator<HashRange> {
  const count = 2 ** Math.ceil(Math.log2(Math.max(records / RECORDS_PER_SLICE, 1)));
  const step = Math.floor(GOLDEN_SECTION * count) | 1;
  const width = ORPHAN_KEYS.from / count;
  for (let done = 0, slice = 0; done < count; done++, slice = (slice + step) % count)
    yield { from: slice * width, to: (slice + 1) * width };
}
