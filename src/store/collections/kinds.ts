import { Kind } from '../record-header.js';

export interface PackingLimits {
  readonly members: number;
  readonly bytes: number;
}

/** One of Redis's collections, and its two forms. */
export interface CollectionType {
  /** As `TYPE` says it. */
  readonly name: string;
  readonly packed: Kind;
  readonly split: Kind;
  /** The most that the packed form holds. One member alone is never split, however large. */
  readonly limits: PackingLimits;
}

const SMALL: PackingLimits = { members: 128, bytes: 8 * 1024 };

/** It is packed as far as Redis, by default, keeps a hash's fields in the order in which they were added. */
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

export function outgrowsPacking({ limits }: CollectionType, members: number, bytes: number): boolean {
  return members > limits.members || (members > 1 && bytes > limits.bytes);
}

export function isOfType(kind: Kind, type: CollectionType): boolean {
  return kind === type.packed || kind === type.split;
}

export function collectionTypeOf(kind: Kind): CollectionType | undefined {
  return [HASH, SET, LIST, SORTED_SET].find((type) => isOfType(kind, type));
}

export function typeName(kind: Kind): string {
  return kind === Kind.Absent ? 'none' : (collectionTypeOf(kind)?.name ?? 'string');
}
