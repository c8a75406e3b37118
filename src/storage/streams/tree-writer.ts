/*
 * Makes the staged changes of a tree (see tree.ts), from the leaves up. The changes to a node are first worked out as
 * "replacements" of some of its items. Each becomes a small splice, unless the node must be split or removed. The
 * node's new links, of which there may be none or several, then replace its old link in the parent.
 */
import { assert, compareBytes, EMPTY_SPAN, Span } from '../../base/index.js';
import { Section } from './head.js';
import { STREAM_ID_BYTES } from './id.js';
import type { StreamRecords } from './records.js';
import { concatenate, type Link, packItem, packLink, TreeNode } from './tree-node.js';

const MAX_ITEMS = 64;
const MAX_BYTES = 8 * 1024;
/** A node of long keys may exceed `MAX_BYTES`. An index node with one link would make the tree grow for ever. */
const MIN_ITEMS_AFTER_SPLIT = 2;
/** How full a split leaves its nodes. Keys mostly arrive in order, so few are added to any but the last of those. */
const SPLIT_FILL = 3 / 4;
/** A node with more replacements than this is rewritten by one splice. */
const MAX_SPLICES = 8;

/** Sorts after every id, and after every key in the tree of groups. */
export const ABOVE_ALL_KEYS = Span.of(Buffer.alloc(STREAM_ID_BYTES + 1, 0xff));

export interface Change {
  readonly key: Span;
  /** Null for a deletion. */
  readonly value: Span | null;
  /** If not null, all keys from `key` up to but not including this one are deleted. */
  readonly end: Span | null;
}

/** The positions of the first and the last child that a change may affect. */
export function childrenOf(node: TreeNode, { key, end }: Change): { first: number; last: number } {
  const first = node.childFor(key);
  return { first, last: end === null ? first : node.countBelow(end) - 1 };
}

/** A key above all keys under a child. `limit` is such a key for the node itself. */
export function limitOf(node: TreeNode, position: number, limit: Span): Span {
  return position + 1 < node.count ? node.key(position + 1) : limit;
}

/** Whether a change deletes everything under a child. */
export function covers({ key, end }: Change, node: TreeNode, position: number, limit: Span): boolean {
  return (
    end !== null &&
    compareBytes(key, node.key(position)) <= 0 &&
    compareBytes(limitOf(node, position, limit), end) <= 0
  );
}

/** The changes to one node. They must be added in order. */
class Replacements {
  private readonly list: { from: number; to: number; items: Span[] }[] = [];
  private count: number;
  private bytes: number;

  constructor(readonly node: TreeNode) {
    this.count = node.count;
    this.bytes = node.bytes.length;
  }

  get isEmpty(): boolean {
    return this.list.length === 0;
  }

  get emptiesNode(): boolean {
    return this.count === 0;
  }

  /** A leaf of entries may be larger than other nodes, but it only shrinks, so it is never split. */
  get overfillsNode(): boolean {
    return this.count > this.node.count && isOverfull(this.count, this.bytes);
  }

  /** Replaces the node's items [from, to) with these packed items. */
  add(from: number, to: number, items: readonly Span[]): void {
    const { node, list } = this;
    if (from === to && items.length === 0) return;
    if (list.at(-1)?.to !== from) list.push({ from, to, items: [] });
    const last = list[list.length - 1];
    last.to = to;
    this.count += items.length - (to - from);
    this.bytes -= node.offsetOf(to) - node.offsetOf(from);
    for (const item of items) {
      last.items.push(item);
      this.bytes += item.length;
    }
  }

  /** The node as it will be, in new bytes. */
  result(): TreeNode {
    const { node } = this;
    const pieces: Span[] = [];
    let kept = 0;
    for (const { from, to, items } of this.list) {
      pieces.push(node.slice(kept, from));
      for (const item of items) pieces.push(item);
      kept = to;
    }
    pieces.push(node.slice(kept, node.count));
    return new TreeNode(concatenate(pieces), node.isIndex);
  }

  /** The link to the node as it will be, given the link to it now. The node must not become empty. */
  packedLink(old: Link): Span {
    const { node, list } = this;
    const link = { ...old };
    const weigh = (items: Span, sign: number): void => {
      const { weight } = new TreeNode(items, node.isIndex);
      link.items += sign * weight.items;
      link.leaves += sign * weight.leaves;
      link.bytes += sign * weight.bytes;
    };
    for (const { from, to, items } of list) {
      weigh(node.slice(from, to), -1);
      for (const item of items) weigh(item, 1);
    }
    const [{ from, to, items }] = list;
    if (from === 0 && items.length > 0) return packLink(new TreeNode(items[0], node.isIndex).key(0), link);
    return packLink(node.key(from === 0 ? to : 0), link);
  }

  /** Edits from back to front, so that the earlier offsets stay valid. The node cannot be read afterwards. */
  store(splice: (at: number, removed: number, inserted: Span) => void): void {
    const { node, list } = this;
    if (list.length > MAX_SPLICES) {
      splice(0, node.bytes.length, this.result().bytes);
      return;
    }
    for (const { from, to, items } of list.reverse()) {
      const at = node.offsetOf(from);
      splice(at, node.offsetOf(to) - at, items.length === 1 ? items[0] : concatenate(items));
    }
  }
}

function isOverfull(count: number, bytes: number): boolean {
  return count > MAX_ITEMS || (count >= 2 * MIN_ITEMS_AFTER_SPLIT && bytes > MAX_BYTES);
}

export class TreeWriter {
  /** The packed links to the subtrees that were deleted whole. */
  private readonly dropped: Span[] = [];

  constructor(
    private readonly records: StreamRecords,
    private readonly section: Section,
  ) {}

  /** `changes` are sorted by key. The nodes on their paths must be among the `children` that have been read. */
  apply(root: TreeNode, changes: readonly Change[]): void {
    this.storeRoot(this.replacementsIn(root, changes, ABOVE_ALL_KEYS));
    if (this.dropped.length > 0) this.records.dropSubtrees(concatenate(this.dropped));
    this.shorten();
  }

  append(root: TreeNode, leaves: readonly Span[]): void {
    const links = leaves.map((leaf) => this.addNode(new TreeNode(leaf, false)));
    this.storeRoot(this.appendedTo(root, links));
  }

  private replacementsIn(node: TreeNode, changes: readonly Change[], limit: Span): Replacements {
    const replacements = new Replacements(node);
    if (!node.isIndex) {
      for (const { key, value, end } of changes) {
        const from = node.countBelow(key);
        const to = end === null ? from + Number(node.hasKeyAt(from, key)) : node.countBelow(end);
        replacements.add(from, to, value === null ? [] : [packItem(key, value)]);
      }
      return replacements;
    }
    for (const [position, own] of byChild(node, changes)) {
      if (own.some((change) => covers(change, node, position, limit))) {
        this.dropped.push(node.slice(position, position + 1).copy());
        replacements.add(position, position + 1, []);
        continue;
      }
      const child = node.children[position];
      assert(child !== null && child !== undefined, 'a change is staged only with the nodes on its path');
      const inChild = this.replacementsIn(child, own, limitOf(node, position, limit));
      if (!inChild.isEmpty)
        replacements.add(position, position + 1, this.storeNode(node.link(position), inChild));
    }
    return replacements;
  }

  private appendedTo(node: TreeNode, links: readonly Span[]): Replacements {
    const replacements = new Replacements(node);
    const { count } = node;
    const last = count === 0 ? null : node.link(count - 1);
    if (last?.isIndex) {
      const child = this.records.fetchNode(last);
      assert(child !== null, 'leaves are appended only with the last index nodes in memory');
      replacements.add(count - 1, count, this.storeNode(last, this.appendedTo(child, links)));
    } else {
      replacements.add(count, count, links);
    }
    return replacements;
  }

  /** Returns the packed links that take the place of `link`. */
  private storeNode(link: Link, replacements: Replacements): Span[] {
    const { records } = this;
    if (replacements.emptiesNode || replacements.overfillsNode) {
      const result = replacements.result();
      records.removeNode(link);
      return this.addSplit(result);
    }
    const packedLink = replacements.packedLink(link);
    replacements.store((at, removed, inserted) => {
      records.spliceNode(link, at, removed, inserted);
    });
    return [packedLink];
  }

  private storeRoot(replacements: Replacements): void {
    const { records, section } = this;
    if (replacements.isEmpty) return;
    if (replacements.overfillsNode) {
      let root = replacements.result();
      do root = new TreeNode(concatenate(this.addSplit(root)), true);
      while (isOverfull(root.count, root.bytes.length));
      records.replaceRoot(section, root);
    } else if (replacements.emptiesNode) {
      records.replaceRoot(section, new TreeNode(EMPTY_SPAN, false));
    } else {
      replacements.store((at, removed, inserted) => {
        records.spliceRoot(section, at, removed, inserted);
      });
    }
  }

  /** While the root has only one child, and that is in memory, the child becomes the root. */
  private shorten(): void {
    const { records, section } = this;
    for (let root = records.root(section); root.isIndex && root.count === 1; root = records.root(section)) {
      const link = root.link(0);
      const mayBeRoot = link.isIndex || section === Section.Groups;
      const child = mayBeRoot && records.isResident(link) ? records.fetchNode(link) : null;
      if (child === null) return;
      records.replaceRoot(section, child);
      records.removeNode(link);
    }
  }

  /** Stores a node's items as several new nodes, and returns their packed links. */
  private addSplit(node: TreeNode): Span[] {
    const links: Span[] = [];
    for (let from = 0, to = 1; to <= node.count; to++) {
      const isFull =
        to - from >= MAX_ITEMS * SPLIT_FILL ||
        (to - from >= MIN_ITEMS_AFTER_SPLIT &&
          node.offsetOf(to) - node.offsetOf(from) >= MAX_BYTES * SPLIT_FILL);
      if (!isFull && to < node.count) continue;
      links.push(this.addNode(new TreeNode(node.slice(from, to), node.isIndex)));
      from = to;
    }
    return links;
  }

  private addNode(node: TreeNode): Span {
    return packLink(node.key(0), this.records.addNode(node));
  }
}

/** The changes for each child of an index node, in the order of the children. */
function byChild(node: TreeNode, changes: readonly Change[]): Map<number, Change[]> {
  const byPosition = new Map<number, Change[]>();
  if (node.isEmpty) return byPosition;
  for (const change of changes) {
    const { first, last } = childrenOf(node, change);
    for (let position = first; position <= last; position++) {
      const own = byPosition.get(position);
      if (own === undefined) byPosition.set(position, [change]);
      else own.push(change);
    }
  }
  return byPosition;
}
