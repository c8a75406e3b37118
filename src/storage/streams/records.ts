import { EMPTY_SPAN, type Span } from '../../base/index.js';
import type { Claim } from '../claim.js';
import { nameTreePart, newPartKey, PartReader } from '../collections/parts.js';
import { ChangeCause } from '../key-observer.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind } from '../record-header.js';
import { EMPTY_HEAD, FOOTER_BYTES, headLinkingTo, PREFIX_BYTES, Section, StreamHead } from './head.js';
import { concatenate, type Link, TreeNode } from './tree-node.js';

/** Dropping more leaves than this at once is left to background work, even if they are all in memory. */
const MAX_LEAVES_REMOVED_AT_ONCE = 64;

/** The records of one stream: the head, which holds the roots of its trees, and a part for each other node. */
export class StreamRecords extends PartReader {
  readonly head: StreamHead;
  /** Whether the head's prefix differs from the stored one. */
  isPrefixChanged = false;
  /** Who is reported to have changed the head. */
  headCause: ChangeCause = ChangeCause.Bookkeeping;
  private hasCollectionId: boolean;

  /** `storedKind` is `Kind.Absent` for a stream that is yet to be stored. */
  constructor(
    keyspace: Keyspace,
    owner: Key,
    private storedKind: Kind,
    claim: Claim | null,
  ) {
    super(keyspace, ChangeCause.Client, owner, claim);
    this.head = this.exists ? new StreamHead(keyspace.value(owner)) : new StreamHead();
    this.hasCollectionId = storedKind === Kind.SplitStream;
  }

  get exists(): boolean {
    return this.storedKind !== Kind.Absent;
  }

  root(section: Section): TreeNode {
    return this.head.rootOf(section, this.exists ? this.keyspace.value(this.owner) : EMPTY_HEAD);
  }

  /** The linked node, or null if it is not in memory. A fetch has then been started. */
  fetchNode(link: Link): TreeNode | null {
    const part = this.keyOf(link);
    return this.require(part) ? new TreeNode(this.read(part).slice(0), link.isIndex) : null;
  }

  /** Starts no fetch. */
  isResident(link: Link): boolean {
    return this.keyspace.isValueResident(this.keyOf(link));
  }

  /** Stores the head of a new stream. Call it before any other edit, except `storeHead`. */
  create(): void {
    if (!this.exists) this.storeHead(EMPTY_SPAN);
  }

  /** Stores a node as a new part, and returns the link to it. */
  addNode({ bytes, isIndex, weight }: TreeNode): Link {
    const { keyspace } = this;
    // A stream without parts is copied like a string, with the id that it once had. So it must not use that id again.
    if (!this.hasCollectionId) this.head.collectionId = keyspace.unusedId();
    this.hasCollectionId = this.isPrefixChanged = true;
    const link = { ...weight, leaves: isIndex ? weight.leaves : 1, isIndex, name: keyspace.unusedId() };
    keyspace.set(this.keyOf(link), Kind.Hash, bytes);
    return link;
  }

  /** `inserted` must not lie in the node. */
  spliceNode(link: Link, at: number, removed: number, inserted: Span): void {
    this.keyspace.splice(this.keyOf(link), at, removed, inserted);
  }

  /** Removes one resident node, and not its children. */
  removeNode(link: Link): void {
    this.keyspace.remove(this.keyOf(link));
  }

  /** Removes the nodes that these packed links lead to, and everything under them. They need not be resident. */
  dropSubtrees(packedLinks: Span): void {
    const links = new TreeNode(packedLinks, true).links();
    if (
      links.length <= MAX_LEAVES_REMOVED_AT_ONCE &&
      links.every((link) => !link.isIndex && this.isResident(link))
    )
      for (const link of links) this.removeNode(link);
    else this.keyspace.orphan(Kind.SplitStream, headLinkingTo(this.head.collectionId, packedLinks));
  }

  /** `inserted` must not lie in the head. The head is inconsistent until `storeHead`. */
  spliceRoot(section: Section, at: number, removed: number, inserted: Span): void {
    const { head } = this;
    this.spliceHead(head.offsetOf(section) + at, removed, inserted);
    head.sizes[section] += inserted.length - removed;
    if (section !== Section.Tail && inserted.length !== removed) this.isPrefixChanged = true;
  }

  replaceRoot(section: Section, { bytes, isIndex }: TreeNode): void {
    this.spliceRoot(section, 0, this.head.sizes[section], bytes);
    if (section === Section.Groups) this.head.hasGroupsIndex = isIndex;
    this.isPrefixChanged = true;
  }

  /** Stores the prefix and the footer, and appends `entry`, a packed item or nothing, to the tail. */
  storeHead(entry: Span, isLastEdit = false): void {
    const { head, keyspace, owner } = this;
    const { kind } = head;
    if (!this.exists) {
      keyspace.set(owner, kind, concatenate([head.encodePrefix(), head.encodeEnd(entry)]));
    } else {
      if (this.isPrefixChanged)
        this.spliceHead(0, PREFIX_BYTES, head.encodePrefix(), kind === this.storedKind ? undefined : kind);
      const end = head.encodeEnd(entry);
      if (isLastEdit) keyspace.spliceLast(owner, head.footerOffset, FOOTER_BYTES, end, null, EMPTY_SPAN);
      else this.spliceHead(head.footerOffset, FOOTER_BYTES, end);
    }
    head.sizes[Section.Tail] += entry.length;
    this.storedKind = kind;
    this.isPrefixChanged = false;
  }

  private spliceHead(at: number, removed: number, inserted: Span, kind?: Kind): void {
    this.keyspace.splice(this.owner, at, removed, inserted, kind, this.headCause);
  }

  private keyOf({ name, isIndex }: Link): Key {
    return this.locate(nameTreePart(newPartKey(), this.head.collectionId, name, isIndex));
  }
}
