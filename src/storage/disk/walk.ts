/*
 * Scans large ranges of RocksDB in order, a page at a time, to bound memory. No iterator stays open between pages.
 *
 * Each record has a small "catalog entry", which ends with the size of the record's value. Catalog entries and records
 * lie in two separate ranges, in the same order.
 */
import { HASH_SPACE } from '../hash-table.js';
import type { HashRange } from '../key.js';
import { CATALOG, catalogBound, RECORD } from './layout.js';
import type { Scannable, StoredEntry } from './rocks.js';

const PAGE_ENTRIES = 1024;
const STRETCH_BYTES = 1024 * 1024;
/** The page size for records that have no catalog entry. It is small because their sizes are unknown. */
const UNLISTED_PAGE_ENTRIES = 16;
const SIZE_BYTES = 4;

export const ALL_HASHES: HashRange = { from: 0, to: HASH_SPACE };

/** The catalog entries and the records for one range of keys. In an undamaged store they pair up. */
export interface Stretch {
  readonly catalog: StoredEntry[];
  readonly records: StoredEntry[];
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

/** Records can be large, so the catalog is read first, and its sizes decide how many records to read at a time. */
export async function* stretchesOf(rocks: Scannable, { from, to }: HashRange): AsyncGenerator<Stretch> {
  let start = amongRecords(catalogBound(from));
  for await (const page of pagesOf(rocks, catalogBound(from), catalogBound(to))) {
    for (const catalog of bySize(page)) {
      const end = amongRecords(keyAfter(catalog[catalog.length - 1].key));
      const records: StoredEntry[] = [];
      // Ask for one more than expected, so that the first page comes back short and no second scan is needed.
      for await (const entries of pagesOf(rocks, start, end, catalog.length + 1)) records.push(...entries);
      yield { catalog, records };
      start = end;
    }
  }
  for await (const records of pagesOf(rocks, start, amongRecords(catalogBound(to)), UNLISTED_PAGE_ENTRIES))
    yield { catalog: [], records };
}

/** Every entry that is neither a record nor a catalog entry. */
export async function* otherPagesOf(rocks: Scannable): AsyncGenerator<StoredEntry[]> {
  yield* pagesOf(rocks, Buffer.of(0), Buffer.of(CATALOG));
  yield* pagesOf(rocks, Buffer.of(CATALOG + 1), Buffer.of(RECORD));
  yield* pagesOf(rocks, Buffer.of(RECORD + 1), Buffer.of(0xff));
}

/** Cuts a page of catalog entries into runs whose records hold about `STRETCH_BYTES` of values. */
function* bySize(page: readonly StoredEntry[]): Generator<StoredEntry[]> {
  for (let start = 0, end = 0; start < page.length; start = end) {
    for (let bytes = 0; end < page.length && bytes < STRETCH_BYTES; end++) {
      // Not decoded, so that a damaged entry is passed on as it is.
      const { value } = page[end];
      bytes += value.length < SIZE_BYTES ? STRETCH_BYTES : value.readUInt32LE(value.length - SIZE_BYTES);
    }
    yield page.slice(start, end);
  }
}

function keyAfter(key: Buffer): Buffer {
  return Buffer.concat([key, Buffer.of(0)]);
}

/** Converts a key bound in the catalog to the matching bound among the records. */
function amongRecords(bound: Buffer): Buffer {
  return Buffer.concat([Buffer.of(bound[0] - CATALOG + RECORD), bound.subarray(1)]);
}
