/*
 * Checks a stream: its head, and the trees whose roots lie in the head (see storage/streams). Each node must have its
 * keys in order, and must have the first key and the totals that the link to it records. Each function throws an error
 * that describes the fault.
 */
import { compareBytes, type Span } from '../../base/index.js';
import {
  FOOTER_BYTES,
  idEnding,
  isWellFormedGroupItem,
  type Kind,
  LINK_BYTES,
  PREFIX_BYTES,
  Section,
  STREAM_ID_BYTES,
  StreamHead,
  TreeNode,
} from '../../storage/index.js';
import { demand } from './findings.js';
import { membersOf } from './members.js';

/** What a parent says of one of its children. */
export interface Expectation {
  readonly section: Section;
  readonly parent: TreeNode;
  readonly position: number;
  /** All the child's keys must lie below this one. Null if there is no such bound. */
  readonly limit: Span | null;
}

export class StreamCheck {
  private readonly head: StreamHead;
  /** One for each part that the head lists, in the order of `partKeysOf`. */
  readonly expectations: Expectation[];

  /** Checks the head. */
  constructor(kind: Kind, value: Span) {
    demand(value.length >= PREFIX_BYTES + FOOTER_BYTES, 'its head has an impossible size');
    const head = (this.head = new StreamHead(value));
    demand(head.sizes[Section.Tail] >= 0, 'its head has an impossible size');
    demand(head.kind === kind, 'its kind does not say whether it has parts');
    const [groups, sealed, tail] = Object.values(Section).map((section) => head.rootOf(section, value));
    this.verifyNode(Section.Tail, tail, null);
    this.expectations = [
      ...this.verifyNode(Section.Groups, groups, null),
      ...this.verifyNode(Section.Entries, sealed, tail.isEmpty ? null : tail.key(0)),
    ];
    const length = sealed.weight.items + tail.count;
    demand(length === head.length, `its head counts ${head.length} entries, and it has ${length}`);
  }

  /** Checks a part. Returns an expectation for each part that it lists, in the order of `partKeysUnder`. */
  verifyPart({ section, parent, position, limit }: Expectation, value: Span): Expectation[] {
    const link = parent.link(position);
    const node = new TreeNode(value, link.isIndex);
    demand(!node.isEmpty, 'it is empty');
    const expectations = this.verifyNode(section, node, limit);
    const { items, leaves, bytes } = node.weight;
    demand(node.hasKeyAt(0, parent.key(position)), 'it does not start where the link to it says');
    demand(
      items === link.items && bytes === link.bytes && (node.isIndex ? leaves : 1) === link.leaves,
      `the link to it counts ${link.items} items in ${link.bytes} bytes, and it has ${items} in ${bytes}`,
    );
    return expectations;
  }

  private verifyNode(section: Section, node: TreeNode, limit: Span | null): Expectation[] {
    const items = membersOf(node.bytes);
    const expectations = items.map(({ field: key, value }, position): Expectation => {
      const next = items.at(position + 1)?.field ?? limit;
      demand(next === null || compareBytes(key, next) < 0, 'its keys are out of order');
      if (node.isIndex) demand(value.length === LINK_BYTES, 'a link has an impossible size');
      else if (section === Section.Groups)
        demand(isWellFormedGroupItem({ key, value }), 'a group is malformed');
      else this.verifyEntry(key, value);
      return { section, parent: node, position, limit: next };
    });
    return node.isIndex ? expectations : [];
  }

  private verifyEntry(id: Span, fields: Span): void {
    demand(
      id.length === STREAM_ID_BYTES && idEnding(id) <= this.head.lastId,
      'an entry has an impossible id',
    );
    demand(membersOf(fields).length > 0, 'an entry has no fields');
  }
}
