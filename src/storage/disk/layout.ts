/*
 * What RocksDB holds. `key` is a Redis key, and `hash` is its 32-bit hash. A "stored key" is a whole key of RocksDB, as
 * in the left column. Numbers in stored keys are big-endian, so that the entries sort by them.
 *
 *     key                                    value
 *     | 'j' |                                | segment:u48 |        the first segment that recovery must replay
 *     | 'r' | hash:u32 | key |               | header | value |     the record; `header` is a `RecordHeader`
 *     | 'k' | hash:u32 | key |               | header | size:u32 |  its catalog entry, with the value's size
 *     | 'x' | dueAt:f64 | hash:u32 | key |   (nothing)              an expiry index entry: check the key at that time
 *
 * The catalog lets startup, SCAN, DEL and the like learn what is on disk without reading the values.
 *
 * The journal is the store's write-ahead log, and a "segment" is one of its numbered files.
 */
import { EMPTY_REGION, Region, RegionPool, Span } from '../../base/index.js';
import { HASH_SPACE } from '../hash-table.js';
import { Key } from '../key.js';
import { MAX_HEADER_BYTES, RecordHeader } from '../record-header.js';
import type { Rocks, StoredEntry, WriteOperation } from './rocks.js';

export const RECORD = 0x72;
export const CATALOG = 0x6b;
export const EXPIRY_ENTRY = 0x78;
/** Where `key` starts in the stored key of a record or catalog entry. The next constant is for an expiry entry. */
export const KEY_START = 5;
export const EXPIRY_KEY_START = 13;
const NOTHING = Buffer.alloc(0);

export const JOURNAL_START_KEY = Buffer.from('j');
/** Everything that `FLUSHALL` deletes lies between these two keys. */
export const KEYSPACE_START = Buffer.of(CATALOG);
export const KEYSPACE_END = Buffer.of(0xff);

export interface CatalogEntry {
  readonly key: Key;
  readonly header: RecordHeader;
  readonly valueBytes: number;
}

export interface StoredRecord {
  readonly key: Key;
  readonly header: RecordHeader;
  readonly value: Span;
}

export interface ExpiryEntry {
  readonly storedKey: Buffer;
  readonly dueAt: number;
  readonly key: Key;
}

/** The RocksDB key of a key's record or, with `headerOnly`, of its catalog entry. */
export function storedKeyOf(hash: number, key: Span, headerOnly: boolean): Buffer {
  const bytes = Buffer.allocUnsafe(KEY_START + key.length);
  bytes[0] = headerOnly ? CATALOG : RECORD;
  bytes.writeInt32BE(hash, 1);
  for (let at = 0; at < key.length; at++) bytes[KEY_START + at] = key.region.bytes[key.start + at];
  return bytes;
}

/** Sorts before the catalog entries whose hash, read as unsigned, is `position` or more. */
export function catalogBound(position: number): Buffer {
  // The end of the range of hashes does not fit in four bytes.
  if (position === HASH_SPACE) return Buffer.of(CATALOG + 1);
  const bytes = Buffer.alloc(KEY_START, CATALOG);
  bytes.writeUInt32BE(position, 1);
  return bytes;
}

/** Sorts before the expiry index entries due at `time` or later. Positive doubles sort in the order of their bytes. */
export function expiryEntryBound(time: number): Buffer {
  const bytes = Buffer.alloc(9, EXPIRY_ENTRY);
  bytes.writeDoubleBE(time, 1);
  return bytes;
}

export function decodeCatalogEntry({ key, value }: StoredEntry): CatalogEntry {
  const header = new RecordHeader();
  const { region, start } = copied(new Span(), value);
  const valueBytes = value.readUInt32LE(header.decode(region, start) - start);
  return { key: keyOfStored(key), header, valueBytes };
}

export function decodeRecord({ key, value }: StoredEntry): StoredRecord {
  const header = new RecordHeader();
  const region = new Region(value);
  const start = header.decode(region, 0);
  return { key: keyOfStored(key), header, value: new Span().point(region, start, value.length) };
}

/** Extracts the key from the RocksDB key of a record or a catalog entry. */
export function keyOfStored(storedKey: Buffer): Key {
  return decodeKey(storedKey, KEY_START);
}

/** The first journal segment that recovery needs, or null if none has been recorded yet. */
export async function readJournalStart(rocks: Pick<Rocks, 'read'>): Promise<number | null> {
  const [value] = await rocks.read([JOURNAL_START_KEY]);
  if (value instanceof Error) throw value;
  return value?.readUIntLE(0, value.length) ?? null;
}

export function decodeExpiryEntry({ key }: StoredEntry): ExpiryEntry {
  return { storedKey: key, dueAt: key.readDoubleBE(1), key: decodeKey(key, EXPIRY_KEY_START) };
}

function decodeKey(stored: Buffer, start: number): Key {
  const key = copied(new Key(), stored);
  key.start += start;
  key.hash = stored.readInt32BE(start - 4);
  return key;
}

/** Copying a few bytes takes a fraction of the time of wrapping them in a `Region`. */
function copied<Target extends Span>(target: Target, bytes: Buffer): Target {
  target.allocate(bytes.length).region.bytes.set(bytes, target.start);
  return target;
}

const CHUNKS = new RegionPool(64 * 1024, 64);

/** An atomic batch of RocksDB writes. It copies its inputs, because records may move before it is written. */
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

  put(hash: number, key: Span, header: RecordHeader, value: Span): void {
    const storedKey = this.prefixedKey(RECORD, hash, key);
    const start = this.reserve(MAX_HEADER_BYTES + value.length);
    const record = this.take(start, value.copyTo(this.chunk, header.encode(this.chunk, start)));
    this.operations.push({ key: storedKey, value: record });
    this.records++;

    const catalogKey = this.prefixedKey(CATALOG, hash, key);
    const entryStart = this.reserve(MAX_HEADER_BYTES + 4);
    const sizeAt = header.encode(this.chunk, entryStart);
    this.chunk.view.setUint32(sizeAt, value.length, true);
    this.operations.push({ key: catalogKey, value: this.take(entryStart, sizeAt + 4) });
  }

  delete(hash: number, key: Span): void {
    this.operations.push({ key: this.prefixedKey(RECORD, hash, key), value: null });
    this.operations.push({ key: this.prefixedKey(CATALOG, hash, key), value: null });
  }

  addExpiryEntry(dueAt: number, hash: number, key: Span): void {
    const start = this.reserve(EXPIRY_KEY_START + key.length);
    const { view } = this.chunk;
    view.setUint8(start, EXPIRY_ENTRY);
    view.setFloat64(start + 1, dueAt);
    view.setInt32(start + 9, hash);
    const storedKey = this.take(start, key.copyTo(this.chunk, start + EXPIRY_KEY_START));
    this.operations.push({ key: storedKey, value: NOTHING });
    this.earliestExpiryEntry = Math.min(this.earliestExpiryEntry, dueAt);
  }

  deleteExpiryEntry(expiryEntry: ExpiryEntry): void {
    this.operations.push({ key: expiryEntry.storedKey, value: null });
  }

  /** Call once the batch is written. */
  release(): void {
    for (const chunk of this.chunks.splice(0)) CHUNKS.giveBack(chunk);
  }

  private prefixedKey(prefix: number, hash: number, key: Span): Uint8Array {
    const start = this.reserve(KEY_START + key.length);
    this.chunk.view.setUint8(start, prefix);
    this.chunk.view.setInt32(start + 1, hash);
    return this.take(start, key.copyTo(this.chunk, start + KEY_START));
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
