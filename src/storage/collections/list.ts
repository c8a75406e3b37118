import { EMPTY_SPAN, type Span } from '../../base/index.js';
import { NOT_RESIDENT } from '../claim.js';
import { Cut } from '../hashes/cut.js';
import { appendEntry } from '../hashes/field-cursor.js';
import type { Keyspace } from '../keyspace.js';
import { LIST } from './kinds.js';
import { type End, type RankRange, Sequence } from './sequence.js';

const MIN_PARTS_READ_AHEAD = 8;

/**
 * A Redis list. Its elements are encoded as hash fields with empty values, and an element's "rank" is its index.
 *
 * A large list is "split": the elements lie in records called parts, and the "head" under the list's key indexes the
 * parts and holds the totals (the count and bytes of all elements). A small list counts as a single part. A method that
 * needs a part that is on disk starts to fetch it and throws `NOT_RESIDENT`, and the command then runs again.
 */
export class List extends Sequence {
  private readonly removal = new Cut();

  constructor(keyspace: Keyspace) {
    super(keyspace, LIST);
  }

  /** Adds packed elements at one end, in the order in which they are packed. */
  push(end: End, entries: Span, count: number): void {
    const part = end === 'left' ? 0 : this.partCount - 1;
    if (this.isSplit && !this.parts.hasRoom(part, count, entries.length)) {
      // Start a new part. The full one is left as it is, and need not even be read.
      this.parts.insertParts(end === 'left' ? 0 : part + 1, entries, count);
      this.become(LIST.split);
      return;
    }
    const { length } = this.entriesOf(part);
    this.splice(part, end === 'left' ? 0 : length, 0, entries, count);
  }

  /** Puts an element before, after or in place of the one of this rank. */
  put(rank: number, where: 'before' | 'after' | 'instead', element: Span): void {
    const part = this.partAt(rank);
    const start = this.walkTo(part, rank - this.firstRank);
    const end = this.cursor.skip(1);
    const entry = appendEntry(this.scratch.clear(), element, EMPTY_SPAN).span();
    if (where === 'instead') this.splice(part, start, end - start, entry, 0);
    else this.splice(part, where === 'before' ? start : end, 0, entry, 1);
  }

  /** Removes elements that have just been read. */
  remove(range: RankRange): void {
    this.cut(range);
  }

  /** Removes everything outside a range. Parts that are removed entirely are not read. */
  trim({ from, to }: RankRange): void {
    const { length } = this;
    if (from >= to) {
      this.cut({ from: 0, to: length });
      return;
    }
    const hasFirst = from === 0 || this.requireRange({ from, to: from + 1 });
    const hasLast = to === length || this.requireRange({ from: to - 1, to });
    if (!hasFirst || !hasLast) throw NOT_RESIDENT;
    this.cut({ from: to, to: length });
    this.cut({ from: 0, to: from });
  }

  /**
   * Searches the first `within` elements from one end, and returns the ranks of up to `most` matches, in that order.
   */
  find(element: Span, end: End, most: number, within = Infinity): number[] {
    const { length, partCount } = this;
    const ranks: number[] = [];
    for (let step = 0, passed = 0; step < partCount && passed < within && ranks.length < most; step++) {
      const part = this.nthPart(end, step);
      if (this.isSplit && !this.parts.requirePart(part)) this.readAhead(end, step);
      const members = this.membersOf(part);
      const found = this.findInPart(part, element);
      for (const index of end === 'left' ? found : found.reverse()) {
        const distance = passed + (end === 'left' ? index : members - 1 - index);
        if (distance < within && ranks.length < most)
          ranks.push(end === 'left' ? distance : length - 1 - distance);
      }
      passed += members;
    }
    return ranks;
  }

  /** Removes the elements of these ranks, which `find` has just given. */
  removeFound(ranks: readonly number[]): void {
    if (ranks.length === this.length) {
      this.cut({ from: 0, to: ranks.length });
      return;
    }
    const { cursor, removal } = this;
    const rising = ranks.length > 1 && ranks[0] > ranks[1] ? ranks.toReversed() : ranks;
    for (let part = 0, rank = 0, next = 0; next < rising.length; part++) {
      const endRank = rank + this.membersOf(part);
      if (rising[next] < endRank) {
        const entries = this.entriesOf(part);
        removal.open(entries);
        for (
          cursor.open(entries);
          next < rising.length && rising[next] < endRank;
          rank = rising[next++] + 1
        ) {
          cursor.skip(rising[next] - rank);
          cursor.next();
          removal.take(cursor);
        }
        this.splice(part, removal.at, removal.removed, removal.inserted, -removal.fieldCount);
      }
      rank = endRank;
    }
    if (this.isSplit) this.parts.prune();
  }

  /** The ranks, within a part, of the elements that equal this one. */
  private findInPart(part: number, element: Span): number[] {
    const cursor = this.cursor.open(this.entriesOf(part));
    const found: number[] = [];
    for (let rank = 0; cursor.findNext(element); rank++) found.push((rank += cursor.passed));
    return found;
  }

  private nthPart(end: End, step: number): number {
    return end === 'left' ? step : this.partCount - 1 - step;
  }

  /** A search restarts after each wait for the disk, so prefetch as many parts again as it has already passed. */
  private readAhead(end: End, passed: number): never {
    const last = Math.min(passed * 2 + MIN_PARTS_READ_AHEAD, this.partCount - 1);
    for (let step = passed + 1; step <= last; step++) this.parts.requirePart(this.nthPart(end, step));
    throw NOT_RESIDENT;
  }
}
