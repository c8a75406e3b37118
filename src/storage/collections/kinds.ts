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
  /** The most that the packed form holds. One member alone is never split, however large. */
  readonly limits: { readonly members: number; readonly bytes: number };
}

const SMALL = { members: 128, bytes: 8 * 1024 };

/** A hash stays packed up to the size to which Redis, by default, keeps fields in insertion order. */
export const HASH: CollectionType = {
  name: 'hash',
  packed: Kind.Hash,
  split: Kind.SplitHash,
  limits: { members: 512, bytes: 64 * 1024 },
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
