/*
 * Scans large ranges of RocksDB in order, a page at a time, to bound memory. No iterator stays open between pages.
 *
 * Each record has a "catalog entry". A large value is stored separately, in another range that has the same order.
 */
import type { HashRange } from '../key.js';
import { headerBytesOf } from '../record-header.js';
import { CATALOG, catalogBound, SEPARATE_VALUE, SIZE_BYTES } from './layout.js';
import type { Scannable, StoredEntry } from './rocks.js';

const PAGE_ENTRIES = 1024;
const STRETCH_BYTES = 1024 * 1024;
/** The page size for values that have no catalog entry. It is small because their sizes are unknown. */
const UNLISTED_PAGE_ENTRIES = 16;

/** The entries for one range of keys. In an undamaged store, each separate value has its catalog entry. */
export interface Stretch {
  readonly catalog: StoredEntry[];
  readonly separateValues: StoredEntry[];
}

/** The entries from `from` up to but not including `to`. Each page sees the database as it is then. */
export async function* pagesOf(
  rocks: Scannable,
  from: Buffer,
  to: Buffer,
  pageEntries = PAGE_ENTRIES,
): AsyncGenerator<StoredEntry[]> {
  for (;;) {
    const entries = await rocks.scan(from, to, pageEntries);
    yield entries;
    if (entries.length < pageEntries) return;
    from = keyAfter(entries[entries.length - 1].key);
  }
}

/** The entries whose stored key starts with this byte. */
export function pagesWith(rocks: Scannable, prefix: number): AsyncGenerator<StoredEntry[]> {
  return pagesOf(rocks, Buffer.of(prefix), Buffer.of(prefix + 1));
}

/** Separate values can be large, so the catalog is read first, and its sizes decide how many to read at a time. */
export async function* stretchesOf(rocks: Scannable, { from, to }: HashRange): AsyncGenerator<Stretch> {
  let start = amongValues(catalogBound(from));
  for await (const page of pagesOf(rocks, catalogBound(from), catalogBound(to))) {
    for (const catalog of bySize(page)) {
      const end = amongValues(keyAfter(catalog[catalog.length - 1].key));
      const separateValues: StoredEntry[] = [];
      // Ask for one more than there can be, so that the first page comes back short and no second scan is needed.
      for await (const entries of pagesOf(rocks, start, end, catalog.length + 1))
        separateValues.push(...entries);
      yield { catalog, separateValues };
      start = end;
    }
  }
  const end = amongValues(catalogBound(to));
  for await (const separateValues of pagesOf(rocks, start, end, UNLISTED_PAGE_ENTRIES))
    yield { catalog: [], separateValues };
}

/** Every entry that is neither a catalog entry nor a separate value. */
export async function* otherPagesOf(rocks: Scannable): AsyncGenerator<StoredEntry[]> {
  yield* pagesOf(rocks, Buffer.of(0), Buffer.of(CATALOG));
  yield* pagesOf(rocks, Buffer.of(CATALOG + 1), Buffer.of(SEPARATE_VALUE));
  yield* pagesOf(rocks, Buffer.of(SEPARATE_VALUE + 1), Buffer.of(0xff));
}

/** Cuts a page of catalog entries into runs whose records hold about `STRETCH_BYTES` of values. */
function* bySize(page: readonly StoredEntry[]): Generator<StoredEntry[]> {
  for (let start = 0, end = 0; start < page.length; start = end) {
    for (let bytes = 0; end < page.length && bytes < STRETCH_BYTES; end++) {
      // Not decoded, so that a damaged entry is passed on as it is.
      const { value } = page[end];
      const sizeAt = headerBytesOf(value);
      bytes += value.length < sizeAt + SIZE_BYTES ? STRETCH_BYTES : value.readUInt32LE(sizeAt);
    }
    yield page.slice(start, end);
  }
}

function keyAfter(key: Buffer): Buffer {
  return Buffer.concat([key, Buffer.of(0)]);
}

/** Converts a key bound in the catalog to the matching bound among the separate values. */
function amongValues(bound: Buffer): Buffer {
  return Buffer.concat([Buffer.of(bound[0] - CATALOG + SEPARATE_VALUE), bound.subarray(1)]);
}
