import type { Span } from '../../base/index.js';
import { FieldCursor } from './field-cursor.js';

/** With fewer searches to come, the index would not repay the pass that builds it. */
const MIN_SEARCHES_TO_INDEX = 8;
/** As many as a packed hash may have by default. More fields than this are searched without an index. */
const MAX_INDEXED_FIELDS = 512;
const BUCKET_BITS = 8;
/** Entries are numbered from 1. */
const NO_ENTRY = 0;
const GOLDEN_RATIO = 0x9e3779b1;

/**
 * Finds fields by name among the packed fields of one record.
 *
 * Each search starts where the last one ended, so fields that are requested in their stored order take one pass in all.
 * In any other order, each search would take half a pass. So when a search has to wrap around and many more are
 * expected, the finder builds a hash table of the fields' offsets, and uses that for the rest.
 */
export class FieldFinder {
  private readonly cursor = new FieldCursor();
  private expectedSearches = 0;
  private isIndexed = false;
  /** The hash table: each bucket's first entry, and for each entry its offset and the next entry of its bucket. */
  private readonly firstInBucket = new Uint16Array(2 ** BUCKET_BITS);
  private readonly nextInBucket = new Uint16Array(MAX_INDEXED_FIELDS + 1);
  private readonly entryStarts = new Int32Array(MAX_INDEXED_FIELDS + 1);

  open(fields: Span): void {
    this.cursor.open(fields);
    this.expectedSearches = 0;
    this.isIndexed = false;
  }

  /** Says how many searches will follow. This affects only speed. */
  expect(searches: number): void {
    this.expectedSearches = searches;
  }

  /** A cursor at the field, or null if there is no such field. */
  find(field: Span): FieldCursor | null {
    const { cursor } = this;
    if (this.isIndexed) return this.lookUp(field);
    if (this.expectedSearches-- < MIN_SEARCHES_TO_INDEX) return cursor.found(field);
    if (cursor.findNext(field)) return cursor;
    this.expectedSearches = 0;
    this.isIndexed = this.buildIndex();
    return this.find(field);
  }

  /** Returns false if there are too many fields. */
  private buildIndex(): boolean {
    const { cursor, firstInBucket, nextInBucket, entryStarts } = this;
    firstInBucket.fill(NO_ENTRY);
    cursor.rewind();
    for (let entry = 1; cursor.next(); entry++) {
      if (entry > MAX_INDEXED_FIELDS) return false;
      const bucket = bucketOf(cursor.field);
      entryStarts[entry] = cursor.entryStart;
      nextInBucket[entry] = firstInBucket[bucket];
      firstInBucket[bucket] = entry;
    }
    return true;
  }

  private lookUp(field: Span): FieldCursor | null {
    const { cursor } = this;
    for (
      let entry = this.firstInBucket[bucketOf(field)];
      entry !== NO_ENTRY;
      entry = this.nextInBucket[entry]
    ) {
      cursor.moveTo(this.entryStarts[entry]);
      if (cursor.field.equals(field)) return cursor;
    }
    return null;
  }
}

/** The hash needs no secret key: if all names collide, a look-up takes one pass, as it would without the index. */
function bucketOf({ region: { view }, start, end }: Span): number {
  let hash = 0;
  let at = start;
  for (; at + 4 <= end; at += 4)
    hash = Math.imul((hash >>> 15) ^ hash ^ view.getInt32(at, true), GOLDEN_RATIO);
  for (; at < end; at++) hash = Math.imul(hash ^ view.getUint8(at), GOLDEN_RATIO);
  return hash >>> (32 - BUCKET_BITS);
}
