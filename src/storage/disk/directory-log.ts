/*
 * Saves the directory (the in-memory index of the keys on disk) in RocksDB, so that a start need not read every record.
 *
 * The saved form is a log of the directory's changes, in numbered pages. Each change goes into the same atomic batch as
 * the record that caused it, so the log matches the records after any crash. A page is a run of entries:
 *
 *     | hash:u32 | fingerprint:u64 | summary:u8 |        little-endian; the summary 0 removes the key
 *
 * A page starts in namespace 0. An entry with the summary 0x20, which no record can have, changes that: its `hash` is
 * the namespace of the entries that follow it in the page, and its fingerprint is 0.
 *
 * A later entry for a key replaces an earlier one. When more than half of the entries are outdated, the log is
 * compacted by copying the directory to its end, a range of hashes in each batch. The batch that finishes the copy
 * deletes the pages that were written before the copy began. A crash in between leaves a longer log with the same meaning.
 */
import { EMPTY_SPAN, Region, Span } from '../../base/index.js';
import { MAX_PREFETCHED_HASHES } from '../hash-table.js';
import { ALL_HASHES, MAX_NAMESPACES } from '../key.js';
import type { Batch } from './batch.js';
import { type Directory, KeyId, type Summary } from './directory.js';
import { LOG_IS_WHOLE_KEY, LOG_PAGE, logPageKey, MAX_INLINE_BYTES, numberOfLogPage } from './layout.js';
import type { Scannable } from './rocks.js';
import { pagesWith } from './walk.js';

const ENTRY_BYTES = 13;
const NAMESPACE_CHANGE = 0x20;
/** A larger value would go to one of RocksDB's blob files, and each flush would then create such a file. */
const PAGE_BYTES = Math.floor(MAX_INLINE_BYTES / ENTRY_BYTES) * ENTRY_BYTES;
/** A log shorter than this loads at once, so it is not worth compacting. */
const MIN_ENTRIES_TO_COMPACT = 65_536;
/** Four times the changes that a batch can hold, so that a compaction outruns the writes. */
const ENTRIES_PER_STEP = 2048;

interface Compaction {
  /** The pages before this one are deleted at the end. */
  readonly firstPage: number;
  /** The entries in the pages that are deleted at the end. */
  readonly oldEntries: number;
  /** The position from which the directory has yet to be appended. */
  position: number;
}

export class DirectoryLog {
  /** False from `discardSaved` until the whole directory has been appended again. */
  isWhole = true;
  private entries = 0;
  private nextPage = 0;
  private compaction: Compaction | null = null;
  /** The entries that are not in a batch yet. */
  private readonly page = new Span().point(Region.allocate(PAGE_BYTES), 0, 0);
  /** The namespace of the last entry in `page`. */
  private pageNamespace = 0;
  /** The hashes of the entries that `replay` is about to apply. */
  private readonly upcoming = new Int32Array(MAX_PREFETCHED_HASHES);
  private readonly id = new KeyId();

  constructor(private readonly directory: Directory) {}

  /** Replays the log into the directory. */
  async load(rocks: Scannable): Promise<void> {
    const page = new Span().allocate(PAGE_BYTES);
    for await (const pages of pagesWith(rocks, LOG_PAGE)) {
      for (const { key, value } of pages) {
        if (value.length > PAGE_BYTES || value.length % ENTRY_BYTES !== 0)
          throw new Error('a page of the directory has an impossible size');
        page.region.bytes.set(value, page.start);
        this.replay(page.region.view, page.start, value.length / ENTRY_BYTES);
        this.nextPage = numberOfLogPage(key) + 1;
      }
    }
  }

  /** Deletes the saved log, and starts to write it anew from the directory. */
  discardSaved(batch: Batch): void {
    batch.deleteEntry(LOG_IS_WHOLE_KEY);
    batch.deleteRange(Buffer.of(LOG_PAGE), Buffer.of(LOG_PAGE + 1));
    this.entries = 0;
    this.isWhole = false;
    this.startCompaction();
  }

  /** Call `seal` on the same batch afterwards. */
  append(batch: Batch, { namespace, hash, low, high }: KeyId, summary: Summary): void {
    if (namespace !== this.pageNamespace) {
      if (this.page.end + 2 * ENTRY_BYTES > PAGE_BYTES) this.closePage(batch);
      this.writeEntry((this.pageNamespace = namespace), 0, 0, NAMESPACE_CHANGE);
    }
    this.writeEntry(hash, low, high, summary);
    this.entries++;
    if (this.page.end === PAGE_BYTES) this.closePage(batch);
  }

  /** Adds to the batch the entries that it still lacks, and a step of compaction if one is due. */
  seal(batch: Batch): void {
    this.closePage(batch);
    const isLong = this.entries > Math.max(2 * this.directory.hashes.size, MIN_ENTRIES_TO_COMPACT);
    if (isLong && this.compaction === null) this.startCompaction();
    if (this.compaction !== null) this.compact(batch, this.compaction);
  }

  /** Call when the directory has been emptied, and the pages are about to be deleted with all else. */
  clear(): void {
    this.entries = 0;
    // Only the end of a compaction declares the log whole.
    if (this.isWhole) this.compaction = null;
    else this.startCompaction();
  }

  /** Entries are in no order, so each misses the CPU cache. Prefetching a few at a time overlaps those misses. */
  private replay(view: DataView, start: number, count: number): void {
    const { directory, upcoming, id } = this;
    id.namespace = 0;
    for (let first = 0; first < count; first += upcoming.length) {
      const step = Math.min(count - first, upcoming.length);
      const stepStart = start + first * ENTRY_BYTES;
      for (let entry = 0; entry < step; entry++)
        upcoming[entry] = view.getInt32(stepStart + entry * ENTRY_BYTES, true);
      directory.prefetch(id.namespace, upcoming, step);
      for (let at = stepStart; at < stepStart + step * ENTRY_BYTES; at += ENTRY_BYTES) {
        id.hash = view.getInt32(at, true);
        id.low = view.getInt32(at + 4, true);
        id.high = view.getInt32(at + 8, true);
        const summary = view.getUint8(at + 12);
        if (summary !== NAMESPACE_CHANGE) {
          directory.set(id, summary);
          this.entries++;
        } else if (id.hash >>> 0 < MAX_NAMESPACES) id.namespace = id.hash;
        else throw new Error('a page of the directory names an impossible namespace');
      }
    }
  }

  private writeEntry(hash: number, low: number, high: number, summary: Summary): void {
    const { page } = this;
    const { view } = page.region;
    view.setInt32(page.end, hash, true);
    view.setInt32(page.end + 4, low, true);
    view.setInt32(page.end + 8, high, true);
    view.setUint8(page.end + 12, summary);
    page.end += ENTRY_BYTES;
  }

  private startCompaction(): void {
    this.compaction = { firstPage: this.nextPage, oldEntries: this.entries, position: 0 };
  }

  private compact(batch: Batch, compaction: Compaction): void {
    const from = compaction.position;
    const to = (compaction.position = this.directory.hashes.advance(from, ALL_HASHES.to, ENTRIES_PER_STEP));
    this.directory.forEach({ from, to }, (id, summary) => {
      this.append(batch, id, summary);
    });
    this.closePage(batch);
    if (to < ALL_HASHES.to) return;
    if (compaction.oldEntries > 0) batch.deleteRange(logPageKey(0), logPageKey(compaction.firstPage));
    batch.putEntry(LOG_IS_WHOLE_KEY, EMPTY_SPAN);
    this.entries -= compaction.oldEntries;
    this.isWhole = true;
    this.compaction = null;
  }

  private closePage(batch: Batch): void {
    if (this.page.length > 0) batch.putEntry(logPageKey(this.nextPage++), this.page);
    this.page.end = this.pageNamespace = 0;
  }
}
