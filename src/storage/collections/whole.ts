/*
 * Operations on a whole "split" collection, of any type. Its members lie in records called parts, which are listed in
 * the "head", the value under its own key. Some parts hold members by hash and some in order; a sorted set has both.
 * A stream's parts form trees: its head lists only the top ones, and an "index part" lists those below it.
 */
import { Span } from '../../base/index.js';
import { type Claim, NOT_RESIDENT } from '../claim.js';
import * as layout from '../hashes/head.js';
import { inlineEntryOf } from '../hashes/inline-layout.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { isSplit, Kind, readUint48, writeUint48 } from '../record-header.js';
import { rootsOf } from '../streams/head.js';
import { TreeNode } from '../streams/tree-node.js';
import { hasOrderedHead, OrderedHead, totalsOffsetOf } from './ordered-head.js';
import {
  collectionIdOfPart,
  isIndexPart,
  nameHashedPart,
  nameOrderedPart,
  nameTreePart,
  newPartKey,
  renamePart,
} from './parts.js';

/** The end of a head: the collection's id, member count and bytes, and then a row for each hashed part. */
function totalsOf(kind: Kind, head: Span): Span {
  return head.slice(totalsOffsetOf(kind, head));
}

export function collectionIdOf(kind: Kind, head: Span): number {
  return readUint48(head.region, kind === Kind.SplitStream ? head.start : totalsOf(kind, head).start);
}

/**
 * Yields the keys of the non-empty parts that a head lists. They are not yet "located", that is, hashed and looked up in memory. `head`
 * must stay valid during the iteration.
 */
export function* partKeysOf(kind: Kind, head: Span): Generator<Key> {
  if (kind === Kind.SplitStream) {
    for (const root of rootsOf(head)) yield* linkedKeysOf(root, collectionIdOf(kind, head));
    return;
  }
  const totals = totalsOf(kind, head);
  for (let part = 0; part < layout.partCount(totals); part++) {
    if (layout.partFieldCount(totals, part) > 0)
      yield nameHashedPart(newPartKey(), totals, layout.partStart(totals, part));
  }
  if (!hasOrderedHead(kind)) return;
  const order = new OrderedHead(kind).open(head);
  for (let part = 0; part < order.rowCount; part++)
    if (order.members(part) > 0) yield nameOrderedPart(newPartKey(), totals, order.name(part));
}

/** Like `partKeysOf`, for the parts that an index part lists. `links` is its value. */
export function partKeysUnder(part: Key, links: Span): Key[] {
  return linkedKeysOf(new TreeNode(links, true), collectionIdOfPart(part));
}

function linkedKeysOf(node: TreeNode, id: number): Key[] {
  return node.links().map(({ name, isIndex }) => nameTreePart(newPartKey(), id, name, isIndex));
}

/** The total size of the parts, not counting the head. A sorted set stores each member twice. */
export function partBytesOf(kind: Kind, head: Span): number {
  if (kind === Kind.SplitStream)
    return rootsOf(head).reduce((sum, root) => sum + root.weight.bytes - root.bytes.length, 0);
  return layout.packedBytes(totalsOf(kind, head)) * (kind === Kind.SplitSortedSet ? 2 : 1);
}

/** The total size of the members: those in the parts, and those that the head of a hash or a stream holds. */
export function memberBytesOf(kind: Kind, head: Span): number {
  if (kind === Kind.SplitStream) return partBytesOf(kind, head) + head.length;
  return partBytesOf(kind, head) + (kind === Kind.SplitHash ? inlineEntryOf(head, new Span()).length : 0);
}

/**
 * The located keys of a collection's parts, or none if it is not split. Its head must be in memory ("resident"). The
 * parts under an index part are left out while that part is not resident.
 */
export function partsOf(keyspace: Keyspace, key: Key): Key[] {
  const kind = keyspace.peek(key);
  if (!isSplit(kind)) return [];
  const parts = [...partKeysOf(kind, keyspace.value(key).slice(0))];
  // The loop also visits the parts that it appends.
  for (const part of parts) {
    part.ownerTableId = keyspace.tableId(key);
    keyspace.locate(part, true);
    if (isIndexPart(part) && keyspace.isValueResident(part))
      parts.push(...partKeysUnder(part, keyspace.value(part)));
  }
  return parts;
}

/** Whether every part is resident. The claim starts to fetch each one that is not. */
export function requireAllParts(keyspace: Keyspace, claim: Claim, key: Key): boolean {
  return requireEach(claim, partsOf(keyspace, key));
}

/** Copies a split collection under a new id. Throws `NOT_RESIDENT` unless all its parts are there. */
export function copyCollection(keyspace: Keyspace, claim: Claim, source: Key, target: Key): void {
  const originals = partsOf(keyspace, source);
  if (!requireEach(claim, originals)) throw NOT_RESIDENT;
  const kind = keyspace.peek(source);
  const head = keyspace.value(source).copy();
  // Overwrite the collection's id, a 48-bit number like a version. The copy's parts then get keys of their own.
  writeUint48(head.region, totalsOf(kind, head).start, keyspace.unusedId());
  keyspace.put(target, keyspace.header(source), head);
  const id = totalsOf(kind, head);
  const copy = newPartKey();
  copy.ownerTableId = keyspace.tableId(target);
  for (const original of originals)
    keyspace.set(keyspace.locate(renamePart(copy, original, id), true), Kind.Hash, keyspace.value(original));
}

function requireEach(claim: Claim, parts: readonly Key[]): boolean {
  return parts.reduce((isResident, part) => claim.require(part) && isResident, true);
}
