/*
 * A B+ tree of items with byte-string keys, whose root lies in a stream's head and whose other nodes are parts.
 *
 * The problem: a stream and its pending entries grow without bound, and are changed at both ends all the time. One flat
 * list of parts, as a large list has, would make the head grow too. A tree keeps every record small, so the cost of a
 * command rises only with the tree's height.
 *
 * Any node may be on disk, and a command must not change anything until it has all the nodes that it needs. So a change
 * is only "staged" at first, which asks for the nodes on the path to its key. A command can thus be written in its
 * natural order, and be abandoned with `NOT_RESIDENT` at any point. `commit` then makes all the changes in one pass
 * (see tree-writer.ts), and needs no other node.
 *
 * Invariants:
 *
 * - A link's key is exactly the lowest key under it, and its weight is exact. So the first key, and the count of a range
 *   of whole leaves, are known without reading a leaf.
 * - All leaves are at the same depth, and only the root may be empty. Nodes are removed when they become empty, and are
 *   never merged: a queue empties its oldest nodes anyway, and a merge would need a neighbour that may be on disk.
 */
import { compareBytes, EMPTY_SPAN, ReplyError, type Span } from '../../base/index.js';
import { NOT_RESIDENT } from '../claim.js';
import type { Section } from './head.js';
import type { StreamRecords } from './records.js';
import type { Item, TreeNode } from './tree-node.js';
import { ABOVE_ALL_KEYS, type Change, childrenOf, covers, limitOf, TreeWriter } from './tree-writer.js';

/** The most entries, pending entries or consumers that one command may hold in the heap, to list or to change them. */
const MAX_ITEMS_AT_ONCE = 1_000_000;
/** A pending entry is three items. Giving it to another consumer changes five. The few more are for the group and the consumer. */
const MAX_CHANGES = 3 * MAX_ITEMS_AT_ONCE + 16;

/** The keys from `from` up to but not including `to`. */
export interface KeyRange {
  readonly from: Span;
  readonly to: Span;
}

export const ALL_KEYS: KeyRange = { from: EMPTY_SPAN, to: ABOVE_ALL_KEYS };

/** The items [from, to) of a leaf. */
export interface Run {
  readonly leaf: TreeNode;
  readonly from: number;
  readonly to: number;
}

/** A leaf's place among all items. */
export interface LeafPlace {
  /** How many items come before the leaf. */
  readonly rank: number;
  readonly length: number;
}

/** Only `get` and `items` see the staged changes. Any method that reads may throw `NOT_RESIDENT`. */
export class Tree {
  /** Whether a staged change needs a node that is still being fetched. */
  lacksNodes = false;
  private root: TreeNode;
  /** By key. Null until there is one. */
  private changes: Map<string, Change> | null = null;

  constructor(
    private readonly records: StreamRecords,
    private readonly section: Section,
  ) {
    this.root = records.root(section);
  }

  get isChanged(): boolean {
    return this.changes !== null;
  }

  get length(): number {
    return this.root.weight.items;
  }

  get firstKey(): Span | null {
    return this.root.isEmpty ? null : this.root.key(0);
  }

  get(key: Span): Span | null {
    const staged = this.changes?.get(key.latin1());
    if (staged !== undefined) return staged.value;
    let node = this.root;
    if (node.isEmpty) return null;
    while (node.isIndex) node = this.child(node, node.childFor(key));
    const position = node.countBelow(key);
    return node.hasKeyAt(position, key) ? node.item(position).value : null;
  }

  /** The first `count` items of a range. */
  items(range: KeyRange, count = Infinity): Item[] {
    const { changes } = this;
    const staged = [...(changes?.values() ?? [])].filter(
      ({ key }) => compareBytes(key, range.from) >= 0 && compareBytes(key, range.to) < 0,
    );
    const runs = this.runs(range, Math.min(count, MAX_ITEMS_AT_ONCE + 1) + staged.length);
    if (Math.min(count, lengthOf(runs)) > MAX_ITEMS_AT_ONCE) throw tooManyItems();
    const items: Item[] = [];
    for (const { leaf, from, to } of runs) for (let at = from; at < to; at++) items.push(leaf.item(at));
    if (staged.length === 0) return items;
    return items
      .filter(({ key }) => !changes?.has(key.latin1()))
      .concat(staged.flatMap(({ key, value }) => (value === null ? [] : [{ key, value }])))
      .sort((a, b) => compareBytes(a.key, b.key))
      .slice(0, count);
  }

  /**
   * The first `count` items of a range, or its last ones, as runs in the order of reading. All missing nodes of one
   * level are fetched together.
   */
  runs(range: KeyRange, count: number, isReversed = false): Run[] {
    const runs: Run[] = [];
    let wanted = count;
    let isResident = true as boolean;
    const visit = (node: TreeNode): void => {
      if (!node.isIndex) {
        const [from, to] = [node.countBelow(range.from), node.countBelow(range.to)];
        const taken = Math.min(to - from, wanted);
        if (taken <= 0) return;
        runs.push(isReversed ? { leaf: node, from: to - taken, to } : { leaf: node, from, to: from + taken });
        wanted -= taken;
        return;
      }
      const [first, end] = [node.childFor(range.from), node.countBelow(range.to)];
      for (let step = 0; step < end - first && wanted > 0; step++) {
        const position = isReversed ? end - 1 - step : first + step;
        const child = this.fetchChild(node, position);
        if (child !== null) {
          visit(child);
        } else {
          isResident = false;
          wanted -= node.link(position).items;
        }
      }
    };
    visit(this.root);
    if (!isResident) throw NOT_RESIDENT;
    return runs;
  }

  /** How many items have a lower key. */
  rankOf(key: Span): number {
    let rank = 0;
    for (let node = this.root; ;) {
      const below = node.countBelow(key);
      if (!node.isIndex || below === 0) return rank + below;
      for (let position = 0; position < below - 1; position++) rank += node.link(position).items;
      node = this.child(node, below - 1);
    }
  }

  countIn({ from, to }: KeyRange): number {
    return this.rankOf(to) - this.rankOf(from);
  }

  /** The leaf that holds the item of this rank, which must exist. The leaf is not read. The root must be an index. */
  leafAt(rank: number): LeafPlace {
    const { node, position, before } = this.descendTo(rank);
    return { rank: before, length: node.link(position).items };
  }

  /** The key of this rank, under the same conditions as `leafAt`. */
  keyAt(rank: number): Span {
    const { node, position, before } = this.descendTo(rank);
    return rank === before ? node.key(position) : this.child(node, position).key(rank - before);
  }

  /** The key and the value must stay valid until `commit`, so they must not lie in a record. */
  put(key: Span, value: Span): void {
    this.stage({ key, value, end: null });
  }

  delete(key: Span): void {
    this.stage({ key, value: null, end: null });
  }

  /** Reads only the nodes at the range's two edges. No other staged change may lie in the range, and no read sees it. */
  deleteRange({ from, to }: KeyRange): void {
    this.stage({ key: from, value: null, end: to });
  }

  /** Asks for the nodes that `appendLeaves` needs. */
  requireEnd(): void {
    let node: TreeNode | null = this.root;
    while (node?.isEmpty === false && node.link(0).isIndex) node = this.fetchChild(node, node.count - 1);
    if (node === null) this.lacksNodes = true;
  }

  commit(): void {
    if (this.changes === null) return;
    const changes = [...this.changes.values()].sort((a, b) => compareBytes(a.key, b.key));
    this.changes = null;
    // Another tree's commit may have moved the head. The other nodes are still where they were.
    const root = this.records.root(this.section);
    this.root.children.forEach((child, position) => (root.children[position] = child));
    new TreeWriter(this.records, this.section).apply(root, changes);
    this.root = this.records.root(this.section);
  }

  /** Adds whole leaves after all keys, at once. Call `requireEnd` before anything is changed, and `commit` first. */
  appendLeaves(leaves: readonly Span[]): void {
    new TreeWriter(this.records, this.section).append(this.records.root(this.section), leaves);
    this.root = this.records.root(this.section);
  }

  private stage(change: Change): void {
    const changes = (this.changes ??= new Map());
    if (changes.set(change.key.latin1(), change).size > MAX_CHANGES) throw tooManyItems();
    this.requirePaths(this.root, change, ABOVE_ALL_KEYS);
  }

  /** `limit` is above all keys under the node. */
  private requirePaths(node: TreeNode, change: Change, limit: Span): void {
    if (!node.isIndex || node.isEmpty) return;
    const { first, last } = childrenOf(node, change);
    for (let position = first; position <= last; position++) {
      if (covers(change, node, position, limit)) continue;
      const child = this.fetchChild(node, position);
      if (child === null) this.lacksNodes = true;
      else if (child.isIndex) this.requirePaths(child, change, limitOf(node, position, limit));
    }
  }

  /** Finds the link to the leaf that holds a rank, and how many items come before that leaf. */
  private descendTo(rank: number): { node: TreeNode; position: number; before: number } {
    let node = this.root;
    let position = 0;
    for (let before = 0; ;) {
      const { items, isIndex } = node.link(position);
      if (before + items <= rank) {
        before += items;
        position++;
      } else if (isIndex) {
        node = this.child(node, position);
        position = 0;
      } else {
        return { node, position, before };
      }
    }
  }

  private child(node: TreeNode, position: number): TreeNode {
    const child = this.fetchChild(node, position);
    if (child === null) throw NOT_RESIDENT;
    return child;
  }

  private fetchChild(node: TreeNode, position: number): TreeNode | null {
    const known = node.children[position];
    return known === undefined
      ? (node.children[position] = this.records.fetchNode(node.link(position)))
      : known;
  }
}

export function lengthOf(runs: readonly Run[]): number {
  return runs.reduce((length, { from, to }) => length + to - from, 0);
}

/**
 * Calls `work` for each element, even after a call has thrown `NOT_RESIDENT`, and then throws that. So the nodes that
 * all the elements need are fetched together.
 */
export function mapFetchingTogether<Element, Result>(
  elements: readonly Element[],
  work: (element: Element) => Result,
): Result[] {
  const results: Result[] = [];
  for (const element of elements) {
    try {
      results.push(work(element));
    } catch (error) {
      if (error !== NOT_RESIDENT) throw error;
    }
  }
  if (results.length < elements.length) throw NOT_RESIDENT;
  return results;
}

function tooManyItems(): ReplyError {
  return new ReplyError(
    `ERR the command would work on more than ${MAX_ITEMS_AT_ONCE} entries of a stream at once; ask for fewer at a time`,
  );
}
