import { type HashSeed, sipHash, Span } from '../base/index.js';
import { HASH_SPACE } from './hash-table.js';
import { type EntryId, NO_ENTRY } from './policy/entries.js';

/** The address of a record in memory. Valid until the record changes, or until the next `Engine.finishCommand`. */
export type RecordId = EntryId;
export const NO_RECORD: RecordId = NO_ENTRY;

export const MAX_KEY_BYTES = 0xffff;

/** A "namespace" holds the keys of one database: see databases.ts. Internal keys are all in namespace 0. */
export const MAX_NAMESPACES = 1024;

/**
 * The positions from `from` up to but not including `to`. Memory and disk both sort records by "position": first by
 * namespace, and then by hash, read as unsigned. So in namespace 0, a position is just a hash.
 */
export interface HashRange {
  readonly from: number;
  readonly to: number;
}

/*
 * A client may use any bytes as a key, so no prefix can be reserved for the store's internal keys. Instead, internal
 * keys hash into separate ranges, and memory and disk both compare the hash before the bytes. The first byte of an
 * internal key selects its range.
 */
export const CLIENT_KEYS: HashRange = { from: 0, to: 2 ** 31 };
export const PART_KEYS: HashRange = { from: 2 ** 31, to: 2 ** 31 + 2 ** 30 };
export const ORPHAN_KEYS: HashRange = { from: 2 ** 31 + 2 ** 30, to: HASH_SPACE };
/** The first byte in the key of a "part", which is one of the records that hold a large collection's members. */
export const HASHED_PART_PREFIX = 0x70;
export const ORDERED_PART_PREFIX = 0x71;
/** A part that lists further parts: an index node of a stream's tree. */
export const INDEX_PART_PREFIX = 0x72;
/** The first byte in the key of an "orphan", which lists a deleted collection's parts until they too are removed. */
export const ORPHAN_PREFIX = 0x6f;

export const ALL_HASHES: HashRange = { from: 0, to: MAX_NAMESPACES * HASH_SPACE };

export function positionOf(namespace: number, hash: number): number {
  return namespace * HASH_SPACE + (hash >>> 0);
}

export function namespaceAt(position: number): number {
  return Math.floor(position / HASH_SPACE) | 0;
}

/** The range of a namespace's client keys, from the hash `cursor` on. A position modulo `CLIENT_KEYS.to` is a cursor. */
export function clientKeysOf(namespace: number, cursor = 0): HashRange {
  return { from: positionOf(namespace, cursor), to: positionOf(namespace, CLIENT_KEYS.to) };
}
/** The first byte in the key of a library of `FUNCTION LOAD`. Such keys hash into `PART_KEYS`. */
export const FUNCTIONS_PREFIX = 0x66;
/** The key of the record that says how far the data has followed a Redis. It too hashes into `PART_KEYS`. */
export const SOURCE_PREFIX = 0x73;

export function hashKey(seed: HashSeed, key: Span, internal: boolean): number {
  const hash = sipHash(seed, key.region, key.start, key.end);
  if (!internal) return hash >>> 1;
  return (hash >>> 2) | (key.region.bytes[key.start] === ORPHAN_PREFIX ? ORPHAN_KEYS.from : PART_KEYS.from);
}

/** Hashes are kept as signed 32-bit numbers, so those above `CLIENT_KEYS` are negative. */
export function isInternal(hash: number): boolean {
  return hash < 0;
}

export function isOrphan(hash: number): boolean {
  return hash >>> 0 >= ORPHAN_KEYS.from;
}

/**
 * A key's bytes, plus the result of looking it up. A key is "located" once `Keyspace.locate` has set `hash`,
 * `namespace` and `record`. Writes made through this object keep `record` up to date. A flush or a swap outdates
 * `namespace`, so a key that is kept between commands must be located again, or placed again with `Keyspace.placeIn`.
 */
export class Key extends Span {
  hash = 0;
  namespace = 0;
  record: RecordId = NO_RECORD;
  /** The number of the database that a client's key is in. It is set when the key is located, and when it changes. */
  database = 0;
  /** For a part of a collection: the collection's table. A client key's table follows from its prefix. */
  ownerTableId = 0;

  /** Makes a key that owns its bytes, from a Latin-1 string (one character per byte). It is not yet located. */
  static named(name: string): Key {
    const key = new Key().allocate(name.length);
    const { bytes } = key.region;
    for (let at = 0; at < name.length; at++) bytes[key.start + at] = name.charCodeAt(at);
    return key;
  }

  /** A copy that stays valid after the original bytes are reused. Its `record` must be looked up again. */
  override copy(): Key {
    const key = new Key().allocate(this.length);
    this.copyTo(key.region, key.start);
    key.hash = this.hash;
    key.namespace = this.namespace;
    key.database = this.database;
    return key;
  }
}
