import {
  CLIENT_KEYS,
  clientKeysOf,
  type HashRange,
  type NamespacedTable,
  ORPHAN_KEYS,
  type Mapping,
} from '../../storage/index.js';

const RECORDS_PER_SLICE = 64;
/**
 * A step of this share of all slices lands far from the slices that were visited last. The step is made odd so that it
 * visits every slice.
 */
const GOLDEN_SECTION = 0.618;

/**
 * Yields slices that cover the keys of all databases, and the parts of their collections. The rest of the index has the
 * remains of deleted collections and of flushed databases, which are not worth saving for a warm start.
 */
export function* slicesToSave(index: NamespacedTable, mapping: Mapping): Generator<HashRange> {
  for (const namespace of new Set([0, ...mapping])) {
    const { size } = index.of(namespace);
    // Namespace 0 has the parts too, in the range after its clients' keys.
    const range =
      namespace === 0 ? { from: CLIENT_KEYS.from, to: ORPHAN_KEYS.from } : clientKeysOf(namespace);
    if (size > 0) yield* scatteredSlices(size, range);
  }
}

/**
 * Splits a range into slices of a few records, and yields them in scattered order.
 *
 * If keys were restored in hash order, they would cluster at the start of each index shard, and every insert would have
 * to probe through the cluster.
 */
export function* scatteredSlices(records: number, { from, to }: HashRange): Generator<HashRange> {
  const count = 2 ** Math.ceil(Math.log2(Math.max(records / RECORDS_PER_SLICE, 1)));
  const step = Math.floor(GOLDEN_SECTION * count) | 1;
  const width = (to - from) / count;
  for (let done = 0, slice = 0; done < count; done++, slice = (slice + step) % count)
    yield { from: from + slice * width, to: from + (slice + 1) * width };
}
