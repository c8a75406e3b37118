/*
 * What RocksDB holds. `key` is a Redis key, and `hash` is its 32-bit hash. A "stored key" is a whole key of RocksDB, as
 * in the left column. Numbers in stored keys are big-endian, so that the entries sort by them. Those in values are
 * little-endian, and `header` is a `RecordHeader`.
 *
 *     stored key                             value
 *     | 'd' |                                see databases.ts                 the namespace of each database
 *     | 'i' |                                (nothing)                        present if the directory's log is whole
 *     | 'j' |                                | segment:u48 |                  the first journal file to replay
 *     | 'k' | hash:u32 | key |               | header | size:u32 | [value] |  a record's catalog entry
 *     | 'l' | page:u48 |                     see directory-log.ts             a page of the directory's log
 *     | 'n' | prefix |                       | count:u48 |                    how many keys have this prefix
 *     | 'o' | namespace:u16 | prefix |       | count:u48 |                    the same, outside namespace 0
 *     | 'r' | hash:u32 | key |               | header | value |               a value that is stored separately
 *     | 't' |                                see inventory.ts                 totals over all records
 *     | 'x' | dueAt:f64 | hash:u32 | key |   (nothing)                        the expiry index: check the key then
 *
 * For a key outside namespace 0, `| ff ff ff ff ff | namespace:u16 |` comes before `hash`. That reads as the highest
 * hash and a key that starts with 0xff, which no record of namespace 0 has: only an orphan can have that hash, and its
 * key starts with 'o'. So the namespaces follow each other in order, and format 1's records are those of namespace 0.
 *
 * Each record has a catalog entry. A small value is part of that entry, so the record costs one write. A large value is
 * stored separately, so that SCAN, DEL and the like need not read it. Format 1 stored every value separately, and such
 * a record stays so until it is written again.
 */
import { Region, Span } from '../../base/index.js';
import { decodeMapping, FIRST_MAPPING, type Mapping } from '../databases.js';
import { ALL_HASHES, Key, MAX_NAMESPACES, namespaceAt } from '../key.js';
import { MAX_HEADER_BYTES, RecordHeader } from '../record-header.js';
import { MIN_BLOB_BYTES, type Rocks, type StoredEntry } from './rocks.js';

export const CATALOG = 0x6b;
export const LOG_PAGE = 0x6c;
export const PREFIX_COUNT = 0x6e;
export const NAMESPACED_PREFIX_COUNT = 0x6f;
export const SEPARATE_VALUE = 0x72;
export const EXPIRY_ENTRY = 0x78;
export const MAPPING_KEY = Buffer.from('d');
export const LOG_IS_WHOLE_KEY = Buffer.from('i');
export const JOURNAL_START_KEY = Buffer.from('j');
export const TOTALS_KEY = Buffer.from('t');
/** Everything that `FLUSHALL` deletes lies between these two keys. */
export const KEYSPACE_START = Buffer.of(CATALOG);
export const KEYSPACE_END = Buffer.of(0xff);

/** Where `key` starts in the stored key of a catalog entry or a separate value, in namespace 0. */
export const KEY_START = 5;
export const EXPIRY_KEY_START = 13;
/** How much later it starts in another namespace. */
export const NAMESPACE_BYTES = 7;
const HASH_BYTES = 4;
export const SIZE_BYTES = 4;
const UINT48_BYTES = 6;
/** The largest value whose catalog entry stays out of RocksDB's blob files, where it would cost a second read. */
export const MAX_INLINE_BYTES = MIN_BLOB_BYTES - 1 - MAX_HEADER_BYTES - SIZE_BYTES;

export interface StoredRecord {
  readonly key: Key;
  readonly header: RecordHeader;
  readonly value: Span;
}

export interface CatalogEntry {
  readonly key: Key;
  readonly header: RecordHeader;
  readonly valueBytes: number;
  /** Null if the value is stored separately. */
  readonly value: Span | null;
}

export interface ExpiryEntry {
  readonly storedKey: Buffer;
  readonly dueAt: number;
  readonly key: Key;
}

/** An empty value is stored separately too, because a catalog entry that ends after the size means just that. */
export function isStoredSeparately(valueBytes: number): boolean {
  return valueBytes > MAX_INLINE_BYTES || valueBytes === 0;
}

/** Writes the stored key of a catalog entry or a separate value, and returns the position after it. */
export function writeStoredKey(prefix: number, key: Key, region: Region, at: number): number {
  region.view.setUint8(at, prefix);
  return writeSortedKey(key, region, at + 1);
}

/** Writes `hash` and `key`, after the namespace unless that is 0. Returns the position after them. */
export function writeSortedKey(key: Key, region: Region, at: number): number {
  const { view } = region;
  if (key.namespace !== 0) {
    view.setInt32(at, -1);
    view.setUint8(at + HASH_BYTES, 0xff);
    view.setUint16(at + HASH_BYTES + 1, key.namespace);
    at += NAMESPACE_BYTES;
  }
  view.setInt32(at, key.hash);
  return key.copyTo(region, at + HASH_BYTES);
}

/** `prefix` is `CATALOG` or `SEPARATE_VALUE`. */
export function storedKeyOf(prefix: number, key: Key): Uint8Array {
  const { region, start } = new Span().allocate(KEY_START + NAMESPACE_BYTES + key.length);
  return region.slice(start, writeStoredKey(prefix, key, region, start));
}

/** Extracts the key from the stored key of a catalog entry or a separate value. */
export function keyOfStored(storedKey: Uint8Array): Key {
  return decodeKey(storedKey, KEY_START);
}

/** Sorts before the catalog entries whose position (see key.ts) is `position` or more. */
export function catalogBound(position: number): Buffer {
  if (position === ALL_HASHES.to) return Buffer.of(CATALOG + 1);
  const emptyKey = new Key();
  emptyKey.namespace = namespaceAt(position);
  emptyKey.hash = position | 0;
  return Buffer.from(storedKeyOf(CATALOG, emptyKey));
}

/** Sorts before the expiry index entries due at `time` or later. Positive doubles sort in the order of their bytes. */
export function expiryEntryBound(time: number): Buffer {
  const bytes = Buffer.alloc(9, EXPIRY_ENTRY);
  bytes.writeDoubleBE(time, 1);
  return bytes;
}

export function logPageKey(number: number): Buffer {
  const bytes = Buffer.allocUnsafe(1 + UINT48_BYTES).fill(LOG_PAGE);
  bytes.writeUIntBE(number, 1, UINT48_BYTES);
  return bytes;
}

export function numberOfLogPage(storedKey: Buffer): number {
  return storedKey.readUIntBE(1, UINT48_BYTES);
}

export function prefixCountKey(prefix: string, namespace = 0): Buffer {
  const start =
    namespace === 0 ? [PREFIX_COUNT] : [NAMESPACED_PREFIX_COUNT, namespace >> 8, namespace & 0xff];
  return Buffer.from(String.fromCharCode(...start) + prefix, 'latin1');
}

export function decodePrefixCountKey(storedKey: Buffer): [prefix: string, namespace: number] {
  if (storedKey[0] === PREFIX_COUNT) return [storedKey.toString('latin1', 1), 0];
  const namespace = storedKey.readUInt16BE(1);
  if (namespace >= MAX_NAMESPACES) throw new Error('a count of keys names an impossible namespace');
  return [storedKey.toString('latin1', 3), namespace];
}

/** Whether the stored key is one of those that make up the saved inventory. */
export function isOfInventory(storedKey: Buffer): boolean {
  if (storedKey[0] === LOG_PAGE) return storedKey.length === 1 + UINT48_BYTES;
  if (storedKey[0] === PREFIX_COUNT || storedKey[0] === NAMESPACED_PREFIX_COUNT) return true;
  return storedKey.equals(LOG_IS_WHOLE_KEY) || storedKey.equals(TOTALS_KEY);
}

export function decodeCatalogEntry({ key, value: entry }: StoredEntry): CatalogEntry {
  const header = new RecordHeader();
  const value = copied(new Span(), entry);
  const sizeAt = header.decode(value.region, value.start);
  const valueBytes = entry.readUInt32LE(sizeAt - value.start);
  value.start = sizeAt + SIZE_BYTES;
  return { key: keyOfStored(key), header, valueBytes, value: value.length === 0 ? null : value };
}

export function decodeSeparateValue({ key, value }: StoredEntry): StoredRecord {
  const header = new RecordHeader();
  const region = new Region(value);
  const start = header.decode(region, 0);
  return { key: keyOfStored(key), header, value: new Span().point(region, start, value.length) };
}

export function decodeExpiryEntry({ key }: StoredEntry): ExpiryEntry {
  return { storedKey: key, dueAt: key.readDoubleBE(1), key: decodeKey(key, EXPIRY_KEY_START) };
}

/** The first journal segment that recovery needs, or null if none has been recorded yet. */
export async function readJournalStart(rocks: Pick<Rocks, 'readOne'>): Promise<number | null> {
  const value = await rocks.readOne(JOURNAL_START_KEY);
  return value?.readUIntLE(0, value.length) ?? null;
}

/** The namespace of each database, as of the last checkpoint. */
export async function readMapping(rocks: Pick<Rocks, 'readOne'>): Promise<Mapping> {
  const value = await rocks.readOne(MAPPING_KEY);
  return value === null ? FIRST_MAPPING : decodeMapping(value);
}

export function encodeJournalStart(segment: number): Buffer {
  const value = Buffer.alloc(UINT48_BYTES);
  value.writeUIntLE(segment, 0, UINT48_BYTES);
  return value;
}

function decodeKey(stored: Uint8Array, start: number): Key {
  const key = copied(new Key(), stored);
  const { view } = key.region;
  key.start += start;
  const namespace = namespaceBefore(key);
  if (namespace !== 0) {
    key.namespace = namespace;
    key.start += NAMESPACE_BYTES;
  }
  key.hash = view.getInt32(key.start - HASH_BYTES);
  return key;
}

/**
 * The namespace that a stored key names, given the bytes where its key would be in namespace 0. A damaged namespace
 * reads as 0, and `warmfront check` then finds the key under the wrong hash.
 */
function namespaceBefore({ region: { view }, start, length }: Span): number {
  if (length < NAMESPACE_BYTES || view.getInt32(start - HASH_BYTES) !== -1 || view.getUint8(start) !== 0xff)
    return 0;
  const namespace = view.getUint16(start + 1);
  return namespace < MAX_NAMESPACES ? namespace : 0;
}

/** Copying a few bytes takes a fraction of the time of wrapping them in a `Region`. */
function copied<Target extends Span>(target: Target, bytes: Uint8Array): Target {
  target.allocate(bytes.length).region.bytes.set(bytes, target.start);
  return target;
}
