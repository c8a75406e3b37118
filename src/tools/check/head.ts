/*
 * A large collection is stored as many records: parts, which hold the members, and one head, which lists the parts.
 * There are two kinds of part. A hashed part holds the members whose hashes fall in one range. An ordered part holds a
 * run of consecutive members. A hash or a set has hashed parts, a list has ordered parts, and a sorted set has every
 * member in one part of each kind.
 */
import { type HashSeed, sipHash, Span } from '../../base/index.js';
import {
  type CollectionType,
  collectionTypeOf,
  fieldSchedule,
  HASH,
  HASH_SPACE,
  hashHead,
  hasOrderedHead,
  inlineEntryOf,
  Kind,
  LIST,
  NO_DEADLINE,
  OrderedHead,
  SORTED_SET,
  type StoredRecord,
  totalsOffsetOf,
} from '../../storage/index.js';
import { demand } from './findings.js';
import { compareTo, verifyMembers, verifyOrder } from './layouts.js';
import { type Member, membersOf } from './members.js';

/** Running totals over a collection's hashed parts, or over its ordered parts. */
class Tally {
  members = 0;
  bytes = 0;
  /** An XOR of the hashes of a sorted set's members, to show whether both kinds of part hold the same members. */
  digest = 0;
}

/** Verifies a large collection's parts against its head. Each method throws an error that describes the fault. */
export class HeadCheck {
  private readonly type: CollectionType;
  /** The section of the head that counts all members and bytes, and lists the hashed parts. `hashHead` reads it. */
  private readonly totals: Span;
  /** The section of the head that lists the ordered parts, or null if the type has none. */
  private readonly order: OrderedHead | null;
  /** The field that a hash keeps beside its head, in no part, if it has one. */
  private readonly inline: Member | null = null;
  private readonly hashed = new Tally();
  private readonly ordered = new Tally();
  /** The last member of the ordered part before the one being checked. */
  private previousMember: Member | null = null;

  constructor(
    private readonly head: StoredRecord,
    private readonly seed: HashSeed,
  ) {
    const { header, value } = head;
    this.type = collectionTypeOf(header.kind) ?? HASH;
    const totals = (this.totals = value.slice(totalsOffsetOf(header.kind, value)));
    const parts = hashHead.partCount(totals);
    demand(
      Number.isInteger(parts) && (this.type === LIST ? parts === 0 : parts > 0),
      'its head has an impossible size',
    );
    for (let part = 0; part < parts; part++) {
      const start = hashHead.partStart(totals, part);
      demand(
        part === 0 ? start === 0 : start > hashHead.partStart(totals, part - 1),
        'its head has parts out of order',
      );
    }
    this.order = hasOrderedHead(header.kind) ? new OrderedHead(header.kind).open(value) : null;
    if (header.kind !== Kind.SplitHash) return;
    const inline = membersOf(inlineEntryOf(value, new Span()));
    demand(inline.length <= 1, 'its head has more than one inline field');
    verifyMembers(inline, HASH, NO_DEADLINE);
    this.inline = inline.at(0) ?? null;
  }

  /** One function for each non-empty part, in the order of `partKeysOf`. Each verifies its part's packed members. */
  partChecks(): ((entries: Span) => void)[] {
    const { totals, order } = this;
    const checks = [];
    for (let part = 0; part < hashHead.partCount(totals); part++)
      if (hashHead.partFieldCount(totals, part) > 0) checks.push(this.verifyHashed.bind(this, part));
    for (let part = 0; order !== null && part < order.rowCount; part++)
      if (order.members(part) > 0) checks.push(this.verifyOrdered.bind(this, order, part));
    return checks;
  }

  /** Call this after every part has passed its check. */
  verifyTotals(): void {
    const { type, totals, hashed, ordered } = this;
    const [members, bytes] = [hashHead.fieldCount(totals), hashHead.packedBytes(totals)];
    demand(members > 0 || this.inline !== null, 'it has no members');
    for (const tally of [...(type === LIST ? [] : [hashed]), ...(this.order === null ? [] : [ordered])]) {
      demand(
        tally.members === members && tally.bytes === bytes,
        `its head counts ${members} members in ${bytes} bytes, and its parts have ${tally.members} in ${tally.bytes}`,
      );
    }
    demand(type !== SORTED_SET || hashed.digest === ordered.digest, 'its order and its scores disagree');
  }

  private verifyHashed(part: number, entries: Span): void {
    const { totals } = this;
    const expected = hashHead.partFieldCount(totals, part);
    const members = this.verifyAndTally(this.hashed, entries, expected, this.dueAtOf(part));
    const start = hashHead.partStart(totals, part);
    const end = part + 1 < hashHead.partCount(totals) ? hashHead.partStart(totals, part + 1) : HASH_SPACE;
    for (const { field } of members) {
      const position = sipHash(this.seed, field.region, field.start, field.end) >>> 0;
      demand(position >= start && position < end, 'it has a member that belongs in another part');
      demand(this.inline?.field.equals(field) !== true, 'it has a member twice');
    }
  }

  private verifyOrdered(order: OrderedHead, part: number, entries: Span): void {
    const members = this.verifyAndTally(this.ordered, entries, order.members(part), NO_DEADLINE);
    demand(
      entries.length === order.bytes(part),
      `it has ${entries.length} bytes, and the head says ${order.bytes(part)}`,
    );
    if (this.type !== SORTED_SET) return;
    verifyOrder(members);
    const { previousMember } = this;
    this.previousMember = members[members.length - 1];
    if (previousMember === null) return;
    // The head gives each part a lower limit: a score, and a `bound` that is a prefix of a member's name. The limit
    // must lie after the previous part's last member, and not after this part's first.
    const [score, bound] = [order.score(part), order.bound(part)];
    demand(
      compareTo(previousMember, score, bound) < 0 && compareTo(members[0], score, bound) >= 0,
      'it does not start where the head says',
    );
  }

  /**
   * Checks that a part has `expected` valid members, of which none expires before `dueAt`, and adds them to `tally`.
   */
  private verifyAndTally(tally: Tally, entries: Span, expected: number, dueAt: number): Member[] {
    const members = membersOf(entries);
    demand(members.length === expected, `it has ${members.length} members, and the head says ${expected}`);
    verifyMembers(members, this.type, dueAt);
    tally.members += members.length;
    tally.bytes += entries.length;
    if (this.type === SORTED_SET)
      for (const { field, value } of members)
        tally.digest ^= sipHash(this.seed, field.region, field.start, value.end);
    return members;
  }

  /**
   * The earliest time at which the server will look for expired hash fields in the part. A hash's head has a schedule
   * that gives that time for each part. A field with an earlier deadline would be removed late.
   */
  private dueAtOf(part: number): number {
    const { header, value } = this.head;
    if (header.kind !== Kind.SplitHash || part >= fieldSchedule.rowCount(value)) return NO_DEADLINE;
    return Math.max(header.fieldsDueAt, fieldSchedule.partDueAt(value, part));
  }
}
