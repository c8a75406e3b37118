import { EMPTY_REGION, type Region, RegionPool, type Span, type WriteOperation } from '../../base/index.js';
import type { Key } from '../key.js';
import { MAX_HEADER_BYTES, type RecordHeader } from '../record-header.js';
import {
  CATALOG,
  EXPIRY_ENTRY,
  EXPIRY_KEY_START,
  isStoredSeparately,
  KEY_START,
  NAMESPACE_BYTES,
  SEPARATE_VALUE,
  SIZE_BYTES,
  writeSortedKey,
  writeStoredKey,
} from './layout.js';

const CHUNKS = new RegionPool(64 * 1024, 64);
const NOTHING = Buffer.alloc(0);

/**
 * An atomic batch of RocksDB writes, in the layout that layout.ts draws. It copies its inputs, because records may move
 * before it is written. Each `Key` must have its `hash` and `namespace`.
 */
export class Batch {
  readonly operations: WriteOperation[] = [];
  /** How many records it puts. */
  records = 0;
  /** The earliest `dueAt` of the expiry index entries that it adds. */
  earliestExpiryEntry = Infinity;
  /** Pooled buffers that hold the copies. `chunk` is the one being filled, up to offset `used`. */
  private readonly chunks: Region[] = [];
  private chunk = EMPTY_REGION;
  private used = 0;

  put(key: Key, header: RecordHeader, value: Span): void {
    const isSeparate = isStoredSeparately(value.length);
    const start = this.reserve(MAX_HEADER_BYTES + SIZE_BYTES + (isSeparate ? 0 : value.length));
    const sizeAt = header.encode(this.chunk, start);
    this.chunk.view.setUint32(sizeAt, value.length, true);
    const entry = this.take(
      start,
      isSeparate ? sizeAt + SIZE_BYTES : value.copyTo(this.chunk, sizeAt + SIZE_BYTES),
    );
    this.operations.push({ key: this.storedKey(CATALOG, key), value: entry });
    if (isSeparate) this.putSeparateValue(key, header, value);
    this.records++;
  }

  deleteCatalogEntry(key: Key): void {
    this.deleteEntry(this.storedKey(CATALOG, key));
  }

  deleteSeparateValue(key: Key): void {
    this.deleteEntry(this.storedKey(SEPARATE_VALUE, key));
  }

  addExpiryEntry(dueAt: number, key: Key): void {
    const start = this.reserve(EXPIRY_KEY_START + NAMESPACE_BYTES + key.length);
    const { view } = this.chunk;
    view.setUint8(start, EXPIRY_ENTRY);
    view.setFloat64(start + 1, dueAt);
    const storedKey = this.take(start, writeSortedKey(key, this.chunk, start + 9));
    this.operations.push({ key: storedKey, value: NOTHING });
    this.earliestExpiryEntry = Math.min(this.earliestExpiryEntry, dueAt);
  }

  /** This and the next two take whole keys of RocksDB, and do not copy them. */
  putEntry(storedKey: Uint8Array, value: Span): void {
    const start = this.reserve(value.length);
    this.operations.push({ key: storedKey, value: this.take(start, value.copyTo(this.chunk, start)) });
  }

  deleteEntry(storedKey: Uint8Array): void {
    this.operations.push({ key: storedKey, value: null });
  }

  deleteRange(from: Uint8Array, to: Uint8Array): void {
    this.operations.push({ from, to });
  }

  /** Call once the batch is written. */
  release(): void {
    for (const chunk of this.chunks.splice(0)) CHUNKS.giveBack(chunk);
  }

  private putSeparateValue(key: Key, header: RecordHeader, value: Span): void {
    const start = this.reserve(MAX_HEADER_BYTES + value.length);
    const record = this.take(start, value.copyTo(this.chunk, header.encode(this.chunk, start)));
    this.operations.push({ key: this.storedKey(SEPARATE_VALUE, key), value: record });
  }

  private storedKey(prefix: number, key: Key): Uint8Array {
    const start = this.reserve(KEY_START + NAMESPACE_BYTES + key.length);
    return this.take(start, writeStoredKey(prefix, key, this.chunk, start));
  }

  /** Makes room for up to `bytes` bytes, and returns their offset in `chunk`. Call `take` once they are written. */
  private reserve(bytes: number): number {
    if (this.used + bytes > this.chunk.bytes.length) {
      this.chunk = CHUNKS.take(bytes);
      this.chunks.push(this.chunk);
      this.used = 0;
    }
    return this.used;
  }

  /** Marks a range of `chunk` as used, and returns a view of it. */
  private take(start: number, end: number): Uint8Array {
    this.used = end;
    return this.chunk.slice(start, end);
  }
}
