import { Kind } from '../record-header.js';

/**
 * A Redis collection type and its two forms. A small collection is "packed" in one record. A large one is "split" over
 * many records ("parts"), which the record under its own key lists.
 */
export interface CollectionType {
  /** The name that `TYPE` returns. */
  readonly name: string;
  readonly packed: Kind;
  readonly split: Kind;
  readonly limits: PackingLimits;
}

/** The most that the packed form holds. One member alone is never split, however large. */
export interface PackingLimits {
  readonly members: number;
  readonly bytes: number;
  /** A hash may exceed `bytes` as long as none of its fields and values is longer than this. */
  readonly shortBytes?: number;
}

const SMALL = { members: 128, bytes: 8 * 1024 };

/** Only a packed hash keeps its fields in insertion order. These limits cover Redis's default ones for doing so. */
export const HASH: CollectionType = {
  name: 'hash',
  packed: Kind.Hash,
  split: Kind.SplitHash,
  limits: { members: 512, bytes: 64 * 1024, shortBytes: 64 },
};
export const SET: CollectionType = { name: 'set', packed: Kind.Set, split: Kind.SplitSet, limits: SMALL };
export const LIST: CollectionType = { name: 'list', packed: Kind.List, split: Kind.SplitList, limits: SMALL };
export const SORTED_SET: CollectionType = {
  name: 'zset',
  packed: Kind.SortedSet,
  split: Kind.SplitSortedSet,
  limits: SMALL,
};

/** A stream's head has its own rules for what it holds (see streams/head.ts), so `limits` does not apply. */
export const STREAM: CollectionType = {
  name: 'stream',
  packed: Kind.Stream,
  split: Kind.SplitStream,
  limits: SMALL,
};

export function outgrowsPacking({ limits }: CollectionType, members: number, bytes: number): boolean {
  return members > limits.members || (members > 1 && bytes > limits.bytes);
}

export function isOfType(kind: Kind, type: CollectionType): boolean {
  return kind === type.packed || kind === type.split;
}

export function collectionTypeOf(kind: Kind): CollectionType | undefined {
  return [HASH, SET, LIST, SORTED_SET, STREAM].find((type) => isOfType(kind, type));
}

export function typeName(kind: Kind): string {
  return kind === Kind.Absent ? 'none' : (collectionTypeOf(kind)?.name ?? 'string');
}
