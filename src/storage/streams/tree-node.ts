/*
 * One node of a B+ tree (see tree.ts). A node is a run of "items" in the format of packed fields, sorted by key. A
 * leaf's items are the tree's data. An index node's items are "links" to its children. A link's key is the lowest key
 * under the child, and its value is, in little-endian order:
 *
 *     | child is an index node:u8 | child's part name:u48 | items:u48 | leaves:u48 | bytes:u48 |
 *
 * The last three are the link's "weight": the totals of the child and of everything under it.
 */
import { compareBytes, Span } from '../../base/index.js';
import { entryBytes, FieldCursor, writeEntry } from '../hashes/field-cursor.js';
import { readUint48, writeUint48 } from '../record-header.js';

export const LINK_BYTES = 25;
const [NAME_OFFSET, ITEMS_OFFSET, LEAVES_OFFSET, BYTES_OFFSET] = [1, 7, 13, 19];

export interface Item {
  readonly key: Span;
  readonly value: Span;
}

export interface Weight {
  /** The items in leaves. */
  readonly items: number;
  readonly leaves: number;
  /** The size of the nodes. */
  readonly bytes: number;
}

export interface Link extends Weight {
  readonly isIndex: boolean;
  readonly name: number;
}

/** Shared by all nodes, because no method keeps it across a call of another. */
const cursor = new FieldCursor();

export function packItem(key: Span, value: Span): Span {
  const item = new Span().allocate(entryBytes(key, value));
  writeEntry(item.region, item.start, key, value);
  return item;
}

export function packLink(key: Span, { isIndex, name, items, leaves, bytes }: Link): Span {
  const value = new Span().allocate(LINK_BYTES);
  const { region, start } = value;
  region.bytes[start] = Number(isIndex);
  writeUint48(region, start + NAME_OFFSET, name);
  writeUint48(region, start + ITEMS_OFFSET, items);
  writeUint48(region, start + LEAVES_OFFSET, leaves);
  writeUint48(region, start + BYTES_OFFSET, bytes);
  return packItem(key, value);
}

export function concatenate(pieces: readonly Span[]): Span {
  const whole = new Span().allocate(pieces.reduce((bytes, { length }) => bytes + length, 0));
  let at = whole.start;
  for (const piece of pieces) at = piece.copyTo(whole.region, at);
  return whole;
}

/** Reads a node in place. It is valid until the node's record changes. */
export class TreeNode {
  /** The children that have been read, by their positions. Null for one that is being fetched. */
  readonly children: (TreeNode | null | undefined)[] = [];
  /** Where each item starts, and then where the last one ends. */
  private offsets: number[] | null = null;

  constructor(
    readonly bytes: Span,
    readonly isIndex: boolean,
  ) {}

  get isEmpty(): boolean {
    return this.bytes.length === 0;
  }

  get count(): number {
    return this.allOffsets().length - 1;
  }

  /** A leaf does not count itself among the `leaves`: the link to it does. */
  get weight(): Weight {
    const weight = { items: this.isIndex ? 0 : this.count, leaves: 0, bytes: this.bytes.length };
    for (const { items, leaves, bytes } of this.links()) {
      weight.items += items;
      weight.leaves += leaves;
      weight.bytes += bytes;
    }
    return weight;
  }

  /** The first item is found without a pass over the others, which makes the check before each trim cheap. */
  offsetOf(position: number): number {
    return position === 0 ? 0 : this.allOffsets()[position];
  }

  /** The items [from, to), still packed. */
  slice(from: number, to: number): Span {
    return this.bytes.slice(this.offsetOf(from), this.offsetOf(to));
  }

  key(position: number): Span {
    return this.cursorAt(position).field.slice(0);
  }

  item(position: number): Item {
    const { field, value } = this.cursorAt(position);
    return { key: field.slice(0), value: value.slice(0) };
  }

  link(position: number): Link {
    const { region, start } = this.cursorAt(position).value;
    return {
      isIndex: region.bytes[start] !== 0,
      name: readUint48(region, start + NAME_OFFSET),
      items: readUint48(region, start + ITEMS_OFFSET),
      leaves: readUint48(region, start + LEAVES_OFFSET),
      bytes: readUint48(region, start + BYTES_OFFSET),
    };
  }

  /** A leaf has none. */
  links(): Link[] {
    const links: Link[] = [];
    if (this.isIndex)
      for (let position = 0; position < this.count; position++) links.push(this.link(position));
    return links;
  }

  /** How many items have a lower key. */
  countBelow(key: Span): number {
    let low = 0;
    for (let high = this.count; low < high;) {
      const middle = (low + high) >> 1;
      if (compareBytes(this.cursorAt(middle).field, key) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  hasKeyAt(position: number, key: Span): boolean {
    return position < this.count && this.cursorAt(position).field.equals(key);
  }

  /** The position of the child in which a key belongs. Keys below all links belong in the first child. */
  childFor(key: Span): number {
    const below = this.countBelow(key);
    return below === 0 || this.hasKeyAt(below, key) ? below : below - 1;
  }

  private cursorAt(position: number): FieldCursor {
    const offset = this.offsetOf(position);
    cursor.open(this.bytes, offset).next();
    return cursor;
  }

  private allOffsets(): number[] {
    if (this.offsets !== null) return this.offsets;
    const offsets = [0];
    for (cursor.open(this.bytes); cursor.next();) offsets.push(cursor.value.end - this.bytes.start);
    return (this.offsets = offsets);
  }
}
