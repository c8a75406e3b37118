/*
 * A stream's "head" is the record under its key. A small stream has no other record. Numbers are little-endian, except
 * for entries' ids (see id.ts).
 *
 *     prefix        | collection id:u48 | groups' root is an index node:u8 | size of the groups' root:u32 |
 *                   | size of the entries' root:u32 | last number:u48 | highest deleted id:16 bytes |
 *     groups' root  the root of the tree of consumer groups (see groups.ts)
 *     entries' root the root of the tree of older entries, which is always an index node
 *     tail          the newest entries, packed like a leaf
 *     footer        | last id:16 bytes | entries ever added:u64 | length:u48 | the tail's fill:28 bytes |
 *
 * The footer has everything that an append changes, and it follows the tail. So an append is one splice, which replaces
 * the footer with the entry and a new footer. node-fill.ts describes the fill.
 */
import { EMPTY_SPAN, Span } from '../../base/index.js';
import { ID_BYTES } from '../collections/parts.js';
import { Kind, readUint48, writeUint48 } from '../record-header.js';
import { readStreamId, STREAM_ID_BYTES, type StreamId, writeStreamId } from './id.js';
import { FILL_BYTES, NodeFill } from './node-fill.js';
import { concatenate, TreeNode } from './tree-node.js';

const IS_INDEX_OFFSET = ID_BYTES;
const SIZES_OFFSET = IS_INDEX_OFFSET + 1;
const LAST_NUMBER_OFFSET = SIZES_OFFSET + 8;
const DELETED_ID_OFFSET = LAST_NUMBER_OFFSET + 6;
export const PREFIX_BYTES = DELETED_ID_OFFSET + STREAM_ID_BYTES;
const ADDED_OFFSET = STREAM_ID_BYTES;
const LENGTH_OFFSET = ADDED_OFFSET + 8;
const FILL_OFFSET = LENGTH_OFFSET + 6;
export const FOOTER_BYTES = FILL_OFFSET + FILL_BYTES;

/** The three sections between the prefix and the footer, in order. Each is the root of a tree. */
export const Section = { Groups: 0, Entries: 1, Tail: 2 } as const;
export type Section = (typeof Section)[keyof typeof Section];

export const EMPTY_HEAD = Span.of(Buffer.alloc(PREFIX_BYTES + FOOTER_BYTES));

/** The prefix and the footer of a head, decoded. Changing them does not change the stored head. */
export class StreamHead {
  /** Goes into the keys of the parts. It has a meaning only while the stream has parts. */
  collectionId: number;
  hasGroupsIndex: boolean;
  /** The size of each section. */
  readonly sizes: number[];
  /** The last number that was given to a group or a consumer. */
  lastNumber: number;
  /** The highest id that `XDEL` or one of its variants has deleted. Trimming does not count. */
  maxDeletedId: StreamId;
  /** The highest id that was ever added. Its entry may be gone. */
  lastId: StreamId;
  entriesAdded: bigint;
  length: number;
  readonly fill: NodeFill;

  constructor({ region, start, end }: Span = EMPTY_HEAD) {
    const { view } = region;
    const footer = end - FOOTER_BYTES;
    const groupsBytes = view.getUint32(start + SIZES_OFFSET, true);
    const entriesBytes = view.getUint32(start + SIZES_OFFSET + 4, true);
    this.collectionId = readUint48(region, start);
    this.hasGroupsIndex = region.bytes[start + IS_INDEX_OFFSET] !== 0;
    this.sizes = [groupsBytes, entriesBytes, footer - start - PREFIX_BYTES - groupsBytes - entriesBytes];
    this.lastNumber = readUint48(region, start + LAST_NUMBER_OFFSET);
    this.maxDeletedId = readStreamId(region, start + DELETED_ID_OFFSET);
    this.lastId = readStreamId(region, footer);
    this.entriesAdded = view.getBigUint64(footer + ADDED_OFFSET, true);
    this.length = readUint48(region, footer + LENGTH_OFFSET);
    this.fill = new NodeFill(view, footer + FILL_OFFSET);
  }

  get kind(): Kind {
    return this.hasGroupsIndex || this.sizes[Section.Entries] > 0 ? Kind.SplitStream : Kind.Stream;
  }

  get footerOffset(): number {
    return this.offsetOf(Section.Tail) + this.sizes[Section.Tail];
  }

  offsetOf(section: Section): number {
    let offset = PREFIX_BYTES;
    for (let earlier = 0; earlier < section; earlier++) offset += this.sizes[earlier];
    return offset;
  }

  /** `value` is the stored head. */
  rootOf(section: Section, value: Span): TreeNode {
    const offset = this.offsetOf(section);
    const isIndex = section === Section.Groups ? this.hasGroupsIndex : section === Section.Entries;
    return new TreeNode(value.slice(offset, offset + this.sizes[section]), isIndex);
  }

  encodePrefix(): Span {
    const prefix = new Span().allocate(PREFIX_BYTES);
    const { region, start } = prefix;
    writeUint48(region, start, this.collectionId);
    region.bytes[start + IS_INDEX_OFFSET] = Number(this.hasGroupsIndex);
    region.view.setUint32(start + SIZES_OFFSET, this.sizes[Section.Groups], true);
    region.view.setUint32(start + SIZES_OFFSET + 4, this.sizes[Section.Entries], true);
    writeUint48(region, start + LAST_NUMBER_OFFSET, this.lastNumber);
    writeStreamId(region, start + DELETED_ID_OFFSET, this.maxDeletedId);
    return prefix;
  }

  /** Returns `entry`, a packed item or nothing, followed by the footer. */
  encodeEnd(entry: Span = EMPTY_SPAN): Span {
    const ending = new Span().allocate(entry.length + FOOTER_BYTES);
    const { region } = ending;
    const footer = entry.copyTo(region, ending.start);
    writeStreamId(region, footer, this.lastId);
    region.view.setBigUint64(footer + ADDED_OFFSET, this.entriesAdded, true);
    writeUint48(region, footer + LENGTH_OFFSET, this.length);
    this.fill.write(region.view, footer + FILL_OFFSET);
    return ending;
  }
}

/** The roots in a stored head that may link to parts. */
export function rootsOf(value: Span): TreeNode[] {
  const head = new StreamHead(value);
  return [head.rootOf(Section.Groups, value), head.rootOf(Section.Entries, value)];
}

/** A head that has nothing but these packed links, to store as an orphan. */
export function headLinkingTo(collectionId: number, links: Span): Span {
  const head = new StreamHead();
  head.collectionId = collectionId;
  head.sizes[Section.Entries] = links.length;
  return concatenate([head.encodePrefix(), links, head.encodeEnd()]);
}
