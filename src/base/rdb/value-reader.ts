/* Reads a value in any of the encodings that Redis and Valkey have written. */
import type { Span } from '../bytes/span.js';
import { RdbType, RdbVersion } from './format.js';
import type { RdbInput, Reading } from './input.js';
import { Intset } from './intset.js';
import { Listpack } from './listpack.js';
import type { PackedEntries } from './packed-entries.js';
import { expect } from './rdb-error.js';
import { readStream } from './stream-reader.js';
import type { RdbValueType, ValueVisitor } from './values.js';
import { Ziplist } from './ziplist.js';
import { Zipmap } from './zipmap.js';

type Read = (input: RdbInput, visitor: ValueVisitor) => Reading;
type Layout = new (block: Span) => PackedEntries;
/** Reads one member, from the input itself or from a packed block. */
type ReadMember<Source> = (source: Source, visitor: ValueVisitor) => void;

export interface Encoding {
  readonly type: RdbValueType;
  readonly read: Read;
}

const EMPTY = 'a collection is empty';
/** A node of a quicklist holds either one large member or a listpack. */
const QuicklistNode = { Plain: 1, Packed: 2 } as const;
/** In Valkey's form of a hash, the expiry time of a field that has none. Redis's forms use 0. */
const VALKEY_NO_EXPIRY = -1n;

const member: ReadMember<RdbInput | PackedEntries> = (source, visitor) => {
  visitor.member(source.string());
};

const field: ReadMember<RdbInput | PackedEntries> = (source, visitor) => {
  visitor.field(source.string(), source.string(), null);
};

function scoredMember<Source extends RdbInput | PackedEntries>(
  readScore: (source: Source) => number,
): ReadMember<Source> {
  return (source, visitor) => {
    const [name, score] = [source.string(), readScore(source)];
    expect(!Number.isNaN(score), 'a score is not a number');
    visitor.scoredMember(name, score);
  };
}

const packedScoredMember = scoredMember((entries: PackedEntries) => entries.score());

function expiryOf(stored: bigint, none: bigint): bigint | null {
  if (stored === none) return null;
  expect(stored >= 0n, 'a field has a negative expiry time');
  return stored;
}

const packedExpiringField: ReadMember<PackedEntries> = (entries, visitor) => {
  visitor.field(entries.string(), entries.string(), expiryOf(BigInt(entries.integer()), 0n));
};

const valkeyExpiringField: ReadMember<RdbInput> = (input, visitor) => {
  visitor.field(input.string(), input.string(), expiryOf(input.int64(), VALKEY_NO_EXPIRY));
};

/** Redis stores a field's expiry time as its distance from `base`, and 0 for none. */
function expiringField(base: bigint): ReadMember<RdbInput> {
  return (input, visitor) => {
    const distance = input.uint64();
    visitor.field(input.string(), input.string(), distance === 0n ? null : base + distance);
  };
}

/** A count, and then that many members. */
function counted(readMember: ReadMember<RdbInput>): Read {
  return function* (input, visitor) {
    const count = yield* input.step(() => input.length());
    expect(count > 0, EMPTY);
    yield* input.repeat(count, () => {
      readMember(input, visitor);
    });
  };
}

/** One string, which holds all the members. */
function packed(layout: Layout, readMember: ReadMember<PackedEntries>): Read {
  return function* (input, visitor) {
    const entries = new layout(yield* input.step(() => input.string()));
    expect(entries.hasNext(), EMPTY);
    while (entries.hasNext()) readMember(entries, visitor);
  };
}

/** A list as a series of packed nodes. Since Redis 7, a node starts with its form. Single nodes may be empty. */
function quicklist(layout: Layout, { hasForms }: { hasForms: boolean }): Read {
  return function* (input, visitor) {
    let isEmpty = true as boolean;
    yield* input.repeat(yield* input.step(() => input.length()), () => {
      const form = hasForms ? input.length() : QuicklistNode.Packed;
      const node = input.string();
      expect(node.length > 0, 'a list has a node of no bytes');
      if (form === QuicklistNode.Plain) {
        visitor.member(node);
        isEmpty = false;
        return;
      }
      expect(form === QuicklistNode.Packed, 'a list has a node of an unknown form');
      for (const entries = new layout(node); entries.hasNext(); isEmpty = false) member(entries, visitor);
    });
    expect(!isEmpty, EMPTY);
  };
}

/** Redis's two forms of a hash with field lifetimes start with the earliest expiry time. */
function afterEarliestExpiry(readerFor: (earliest: bigint) => Read): Read {
  return function* (input, visitor) {
    const earliest = yield* input.step(() => input.int64());
    expect(earliest >= 0n, 'a field has a negative expiry time');
    yield* readerFor(earliest)(input, visitor);
  };
}

function* readString(input: RdbInput, visitor: ValueVisitor): Reading {
  visitor.string(yield* input.step(() => input.string()));
}

function stream(revision: number): Encoding {
  return { type: 'stream', read: (input, visitor) => readStream(input, revision, visitor) };
}

const SHARED: readonly [number, Encoding][] = [
  [RdbType.String, { type: 'string', read: readString }],
  [RdbType.List, { type: 'list', read: counted(member) }],
  [RdbType.ListZiplist, { type: 'list', read: packed(Ziplist, member) }],
  [RdbType.ListQuicklist, { type: 'list', read: quicklist(Ziplist, { hasForms: false }) }],
  [RdbType.ListQuicklist2, { type: 'list', read: quicklist(Listpack, { hasForms: true }) }],
  [RdbType.Set, { type: 'set', read: counted(member) }],
  [RdbType.SetIntset, { type: 'set', read: packed(Intset, member) }],
  [RdbType.SetListpack, { type: 'set', read: packed(Listpack, member) }],
  [
    RdbType.SortedSetWithTextScores,
    { type: 'zset', read: counted(scoredMember((input) => input.textScore())) },
  ],
  [RdbType.SortedSet, { type: 'zset', read: counted(scoredMember((input) => input.double())) }],
  [RdbType.SortedSetZiplist, { type: 'zset', read: packed(Ziplist, packedScoredMember) }],
  [RdbType.SortedSetListpack, { type: 'zset', read: packed(Listpack, packedScoredMember) }],
  [RdbType.Hash, { type: 'hash', read: counted(field) }],
  [RdbType.HashZipmap, { type: 'hash', read: packed(Zipmap, field) }],
  [RdbType.HashZiplist, { type: 'hash', read: packed(Ziplist, field) }],
  [RdbType.HashListpack, { type: 'hash', read: packed(Listpack, field) }],
  [RdbType.Stream1, stream(1)],
  [RdbType.Stream2, stream(2)],
  [RdbType.Stream3, stream(3)],
];

const OF_REDIS = new Map<number, Encoding>([
  ...SHARED,
  [RdbType.EarlyExpiringHash, { type: 'hash', read: counted(expiringField(0n)) }],
  [RdbType.EarlyExpiringHashListpack, { type: 'hash', read: packed(Listpack, packedExpiringField) }],
  [
    RdbType.ExpiringHash,
    { type: 'hash', read: afterEarliestExpiry((earliest) => counted(expiringField(earliest - 1n))) },
  ],
  [
    RdbType.ExpiringHashListpack,
    { type: 'hash', read: afterEarliestExpiry(() => packed(Listpack, packedExpiringField)) },
  ],
  [RdbType.Stream4, stream(4)],
  [RdbType.Stream5, stream(5)],
]);

const OF_VALKEY = new Map<number, Encoding>([
  ...SHARED,
  [RdbType.ValkeyExpiringHash, { type: 'hash', read: counted(valkeyExpiringField) }],
]);

/** How to read the value after this type byte, or undefined if Warmfront has no such type. */
export function encodingOf(type: number, version: number): Encoding | undefined {
  return (version >= RdbVersion.Valkey ? OF_VALKEY : OF_REDIS).get(type);
}
