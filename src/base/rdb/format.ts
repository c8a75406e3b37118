/*
 * RDB is the format of Redis's snapshot files, of its full copies to a replica, and of the payloads of `DUMP`. This file
 * holds the format's numbers.
 *
 * Redis and Valkey agree up to version 11. Redis then went on with 12, and Valkey jumped to 80. The two give different
 * meanings to the types from 22 up, so a reader must know the version in order to read a type.
 */

/** The versions that brought something that we write. */
export const RdbVersion = {
  /** Redis 2.6, which added `DUMP`. */
  Oldest: 6,
  /** Redis 5. */
  Streams: 9,
  /** Redis 7.0, which also gave streams their counters. */
  Functions: 10,
  /** Redis 7.4. */
  FieldLifetimes: 12,
  /** Redis 8.8. */
  NewestRedis: 14,
  /** Valkey 9, with its own form of field lifetimes. */
  Valkey: 80,
} as const;

/** Whose encoding to use for a value that Redis and Valkey encode differently. */
export type RdbFlavour = 'redis' | 'valkey';

export function isKnownVersion(version: number): boolean {
  return version <= RdbVersion.NewestRedis || version === RdbVersion.Valkey;
}

/** The byte before a value. It gives the value's type, and how the value is encoded. */
export const RdbType = {
  String: 0,
  List: 1,
  Set: 2,
  SortedSetWithTextScores: 3,
  Hash: 4,
  SortedSet: 5,
  OldModule: 6,
  Module: 7,
  HashZipmap: 9,
  ListZiplist: 10,
  SetIntset: 11,
  SortedSetZiplist: 12,
  HashZiplist: 13,
  ListQuicklist: 14,
  Stream1: 15,
  HashListpack: 16,
  SortedSetListpack: 17,
  ListQuicklist2: 18,
  Stream2: 19,
  SetListpack: 20,
  Stream3: 21,
  /** Written by the release candidates of Redis 7.4, as is the next type. */
  EarlyExpiringHash: 22,
  EarlyExpiringHashListpack: 23,
  ExpiringHash: 24,
  ExpiringHashListpack: 25,
  Stream4: 26,
  Stream5: 27,
  Array: 28,
  /** Only in Valkey's versions. */
  ValkeyExpiringHash: 22,
} as const;

/** In a file, these bytes stand in the place of a type, and introduce something other than a key. */
export const RdbOpcode = {
  /** In Redis's versions, what modules have attached to the next key. In Valkey's, slots that a node is importing. */
  KeyMetadataOrSlotImport: 243,
  SlotSizes: 244,
  Function: 245,
  EarlyFunction: 246,
  ModuleData: 247,
  IdleTime: 248,
  Frequency: 249,
  Property: 250,
  DatabaseSizes: 251,
  ExpiryMs: 252,
  ExpirySeconds: 253,
  SelectDatabase: 254,
  End: 255,
} as const;

/**
 * The first byte of a length. Below `Bits14`, the byte is the length itself. From `Bits14` up to `Bits32`, its low six
 * bits are the high bits of a 14-bit length. The values from `Int8` up start a string that is not stored as its bytes.
 */
export const LengthMark = {
  Bits14: 0x40,
  Bits32: 0x80,
  Bits64: 0x81,
  Int8: 0xc0,
  Int16: 0xc1,
  Int32: 0xc2,
  Compressed: 0xc3,
} as const;

/** A score in text starts with its length, or is only one of these bytes. */
export const ScoreMark = { NotANumber: 253, Infinity: 254, NegativeInfinity: 255 } as const;
