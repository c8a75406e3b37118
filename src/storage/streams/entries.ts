/*
 * A stream's entries. Each is an item whose key is the id, and whose value is the entry's fields and values, packed.
 *
 * The newest entries are the "tail", which lies in the head. When it is full it is "sealed": it becomes the last leaf of
 * the tree of older entries, and from then on can only lose entries. Each leaf, and the tail, is what Redis calls a
 * node. An entry's "rank" is the number of entries before it.
 */
import { compareBytes, EMPTY_SPAN, type Span } from '../../base/index.js';
import { Section } from './head.js';
import { idBytesOf, idEnding, MAX_STREAM_ID, type StreamId } from './id.js';
import type { NodeLimits } from './node-fill.js';
import type { StreamRecords } from './records.js';
import { type Item, packItem } from './tree-node.js';
import { ABOVE_ALL_KEYS } from './tree-writer.js';
import { ALL_KEYS, type KeyRange, type LeafPlace, lengthOf, type Run, Tree } from './tree.js';

/** The ids from `first` to `last`, including both. */
export interface IdRange {
  readonly first: StreamId;
  readonly last: StreamId;
}

export const ALL_IDS: IdRange = { first: 0n, last: MAX_STREAM_ID };

/** Entries in the order of reading. They are valid until the stream is committed. */
export class EntryList {
  readonly length: number;

  constructor(
    private readonly runs: readonly Run[],
    private readonly isReversed: boolean,
  ) {
    this.length = lengthOf(runs);
  }

  /** `fields` has the entry's fields and values, packed. */
  forEach(visit: (id: StreamId, fields: Span) => void): void {
    this.forEachStored((idBytes, fields) => {
      visit(idEnding(idBytes), fields);
    });
  }

  /** Like `forEach`, without decoding the ids. */
  forEachStored(visit: (idBytes: Span, fields: Span) => void): void {
    for (const { leaf, from, to } of this.runs) {
      for (let step = 0; step < to - from; step++) {
        const { key, value } = leaf.item(this.isReversed ? to - 1 - step : from + step);
        visit(key, value);
      }
    }
  }

  ids(): StreamId[] {
    const ids: StreamId[] = [];
    this.forEach((id) => ids.push(id));
    return ids;
  }
}

/** The entry that the command appends. */
interface NewEntry extends Item {
  readonly id: StreamId;
  readonly startsNode: boolean;
  /** The entry fills a node alone. It goes straight into a leaf, so that a large value is written only once. */
  readonly isLeaf: boolean;
  isDeleted: boolean;
}

/**
 * Changes are staged, and made by `commit`. `length` and `get` see the staged changes. The methods that deal in ranks
 * see the appended entry but no deletion, and `read` sees no change.
 */
export class Entries {
  isChanged = false;
  private readonly storedLength: number;
  private added: NewEntry | null = null;
  // An append needs neither tree, so they are opened on demand.
  private openedSealed: Tree | null = null;
  private openedTail: Tree | null = null;

  constructor(private readonly records: StreamRecords) {
    this.storedLength = records.head.length;
  }

  get length(): number {
    return this.records.head.length;
  }

  get lacksNodes(): boolean {
    return this.openedSealed?.lacksNodes ?? false;
  }

  /** Zero if there are no entries. */
  get firstId(): StreamId {
    const key = this.sealed.firstKey ?? this.tail.firstKey;
    return key === null ? (this.added?.id ?? 0n) : idEnding(key);
  }

  get nodeCount(): number {
    return this.records.root(Section.Entries).weight.leaves + Number(this.tail.firstKey !== null);
  }

  private get sealed(): Tree {
    return (this.openedSealed ??= new Tree(this.records, Section.Entries));
  }

  private get tail(): Tree {
    return (this.openedTail ??= new Tree(this.records, Section.Tail));
  }

  private get sealedLength(): number {
    return this.storedLength - this.tail.length;
  }

  /** An entry's packed fields and values, or null if there is no such entry. */
  get(id: StreamId): Span | null {
    const { added } = this;
    if (added?.id === id) return added.isDeleted ? null : added.value;
    const key = idBytesOf(id);
    return this.treeFor(key).get(key);
  }

  /** The first `count` entries of a range, or its last ones from the back. */
  read({ first, last }: IdRange, count = Infinity, isReversed = false): EntryList {
    if (first > last || first > this.records.head.lastId) return new EntryList([], isReversed);
    const range: KeyRange = {
      from: idBytesOf(first),
      to: last === MAX_STREAM_ID ? ABOVE_ALL_KEYS : idBytesOf(last + 1n),
    };
    const trees = this.treeFor(range.from) === this.tail ? [this.tail] : [this.sealed, this.tail];
    let runs: Run[] = [];
    for (const tree of isReversed ? trees.reverse() : trees)
      runs = runs.concat(tree.runs(range, count - lengthOf(runs), isReversed));
    return new EntryList(runs, isReversed);
  }

  /** How many entries have a lower id. */
  rankOf(id: StreamId): number {
    if (this.added !== null && id > this.added.id) return this.storedLength + 1;
    const key = idBytesOf(id);
    const tree = this.treeFor(key);
    return tree.rankOf(key) + (tree === this.openedTail ? this.sealedLength : 0);
  }

  /** The node that holds the entry of this rank, which must exist. */
  nodeAt(rank: number): LeafPlace {
    const { added, storedLength } = this;
    // The usual question of a trim is about the first node. Answering it need not count the tail.
    if (rank === 0 ? this.sealed.firstKey !== null : rank < this.sealedLength)
      return this.sealed.leafAt(rank);
    if (rank === storedLength && added?.startsNode) return { rank, length: 1 };
    return { rank: this.sealedLength, length: this.tail.length + Number(added?.startsNode === false) };
  }

  /** The ids of `count` entries from this rank on, or fewer if the stream ends. */
  idsFrom(rank: number, count: number): StreamId[] {
    const stored =
      rank < this.storedLength ? this.read({ ...ALL_IDS, first: idEnding(this.keyAt(rank)) }, count) : null;
    const ids = stored?.ids() ?? [];
    if (this.added !== null && ids.length < count) ids.push(this.added.id);
    return ids;
  }

  /** Appends an entry, at most once before each `commit`. The id must be above the stream's last id. Returns the id's bytes. */
  append(id: StreamId, fields: Span, limits: NodeLimits): Span {
    const { head } = this.records;
    if (head.sizes[Section.Tail] === 0) head.fill.close();
    const key = idBytesOf(id);
    const startsNode = head.fill.add(key, fields, limits);
    const isLeaf = head.fill.isFilledByOne(limits);
    this.added = { id, key, value: fields, startsNode, isLeaf, isDeleted: false };
    if (startsNode) this.sealed.requireEnd();
    head.lastId = id;
    head.entriesAdded++;
    head.length++;
    this.isChanged = true;
    return key;
  }

  /** Returns whether there was such an entry. */
  delete(id: StreamId): boolean {
    if (this.get(id) === null) return false;
    const key = idBytesOf(id);
    if (this.added?.id === id) this.added.isDeleted = true;
    else this.treeFor(key).delete(key);
    this.records.head.length--;
    this.isChanged = true;
    return true;
  }

  /** Deletes the oldest entries, before any other deletion. Whole leaves are not read. */
  deleteFirst(count: number): void {
    if (count === 0) return;
    const { sealedLength, storedLength } = this;
    const keysBelow = (rank: number, end: number): KeyRange =>
      rank < end ? { from: EMPTY_SPAN, to: this.keyAt(rank).copy() } : ALL_KEYS;
    if (sealedLength > 0) this.sealed.deleteRange(keysBelow(count, sealedLength));
    if (count > sealedLength) this.tail.deleteRange(keysBelow(count, storedLength));
    if (count > storedLength && this.added !== null) this.added.isDeleted = true;
    this.records.head.length -= count;
    this.isChanged = true;
  }

  /** Makes the staged changes, except for adding to the tail. Returns the packed item to add to it, which may be empty. */
  commit(): Span {
    const { added, records } = this;
    this.openedTail?.commit();
    this.openedSealed?.commit();
    if (added === null) return EMPTY_SPAN;
    const item = added.isDeleted ? EMPTY_SPAN : packItem(added.key, added.value);
    if (!added.startsNode) return item;
    const tail = records.root(Section.Tail).bytes.copy();
    const leaves = (added.isLeaf ? [tail, item] : [tail]).filter(({ length }) => length > 0);
    if (leaves.length > 0) {
      records.create();
      this.sealed.appendLeaves(leaves);
    }
    if (tail.length > 0) records.spliceRoot(Section.Tail, 0, tail.length, EMPTY_SPAN);
    return added.isLeaf ? EMPTY_SPAN : item;
  }

  /** The key of a stored entry. */
  private keyAt(rank: number): Span {
    const { sealedLength } = this;
    return rank < sealedLength
      ? this.sealed.keyAt(rank)
      : this.records.root(Section.Tail).key(rank - sealedLength);
  }

  private treeFor(key: Span): Tree {
    const { firstKey } = this.tail;
    return firstKey !== null && compareBytes(key, firstKey) >= 0 ? this.tail : this.sealed;
  }
}
