/*
 * A large list or sorted set is "split": its members lie, in order, in many small records called parts. The record
 * under the collection's own key, the "head", is the index of those parts. This file reads and encodes such a head.
 *
 * A head has four sections, one after another. Numbers are little-endian.
 *
 *     sizes    | row count:u32 | size of the bounds section:u32 |
 *     rows     one for each part, in order:
 *                list        | part id:u48 | members:u32 | bytes:u32 |
 *                sorted set  | part id:u48 | members:u32 | bytes:u32 | score:f64 | bound offset:u32 | bound size:u32 |
 *     bounds   the bytes of the rows' bounds; empty in a list
 *     totals   | collection id:u48 | members in all parts:u32 | bytes in all parts:f64 |
 *
 * The part id, called `name` in the code, goes into the key of the part's record.
 *
 * A sorted set's row says where its part begins, as a score and a "bound". The bound breaks a tie: if the member before
 * the part has the same score, the bound is the shortest prefix of the part's first member that sorts after that
 * member. Otherwise it is empty. A part holds the members from its own (score, bound) up to the next part's, and the
 * first part also holds everything below.
 *
 * A sorted set also keeps a hash from member to score, in parts of its own. Their rows follow the totals, and the
 * `totals` span includes them. hashes/head.ts reads the totals and those rows.
 */
import { ByteBuilder, EMPTY_SPAN, Span } from '../../base/index.js';
import { headOffsetOf } from '../hashes/inline-layout.js';
import { Kind, readUint48, writeUint48 } from '../record-header.js';

/** The size of the sizes section. */
export const SIZES_BYTES = 8;
const LIST_ROW_BYTES = 14;
const SORTED_ROW_BYTES = 30;
/** Where a row's `members` and `bytes` start. The next two constants are also offsets within a row. */
export const ROW_COUNTS_OFFSET = 6;
const SCORE_OFFSET = 14;
const BOUND_OFFSET = 22;

/** The description of one part. In a list, `score` is 0 and `bound` is empty. */
export interface Row {
  /** The part's id. */
  readonly name: number;
  readonly members: number;
  readonly bytes: number;
  readonly score: number;
  readonly bound: Span;
}

export function hasOrderedHead(kind: Kind): boolean {
  return kind === Kind.SplitList || kind === Kind.SplitSortedSet;
}

/** Reads a head in place. It must be opened again after the head changes size. */
export class OrderedHead {
  readonly rowBytes: number;
  rowCount = 0;
  /** The size of the bounds section. */
  boundBytes = 0;
  readonly totals = new Span();
  private readonly boundRead = new Span();
  private view = EMPTY_SPAN.region.view;
  private rowsStart = 0;

  constructor(readonly kind: Kind) {
    this.rowBytes = kind === Kind.SplitSortedSet ? SORTED_ROW_BYTES : LIST_ROW_BYTES;
  }

  /** Where the totals start, from the head's start. */
  get totalsOffset(): number {
    return this.rowOffset(this.rowCount) + this.boundBytes;
  }

  open({ region, start, end }: Span): this {
    this.view = region.view;
    this.rowsStart = start + SIZES_BYTES;
    this.rowCount = this.view.getUint32(start, true);
    this.boundBytes = this.view.getUint32(start + 4, true);
    this.totals.point(region, start + this.totalsOffset, end);
    return this;
  }

  rowOffset(part: number): number {
    return SIZES_BYTES + part * this.rowBytes;
  }

  name(part: number): number {
    return readUint48(this.totals.region, this.rowStart(part));
  }

  members(part: number): number {
    return this.view.getUint32(this.rowStart(part) + ROW_COUNTS_OFFSET, true);
  }

  bytes(part: number): number {
    return this.view.getUint32(this.rowStart(part) + ROW_COUNTS_OFFSET + 4, true);
  }

  score(part: number): number {
    return this.view.getFloat64(this.rowStart(part) + SCORE_OFFSET, true);
  }

  /** In a sorted set, the last part that starts below this score, or else the first part. */
  lastPartBelow(score: number): number {
    const { view } = this;
    const scoresStart = this.rowsStart + SCORE_OFFSET;
    let low = 0;
    // A binary search with no branch on the data, because the processor would mispredict half of those.
    for (let count = this.rowCount, half = count >> 1; half > 0; half = (count -= half) >> 1)
      low += half & -Number(view.getFloat64(scoresStart + (low + half) * SORTED_ROW_BYTES, true) < score);
    return low;
  }

  bound(part: number): Span {
    const row = this.rowStart(part);
    const start = this.rowStart(this.rowCount) + this.view.getUint32(row + BOUND_OFFSET, true);
    const length = this.view.getUint32(row + BOUND_OFFSET + 4, true);
    return this.boundRead.point(this.totals.region, start, start + length);
  }

  /** A copy of a row, which stays valid when the head changes. */
  row(part: number): Row {
    const isSorted = this.kind === Kind.SplitSortedSet;
    return {
      name: this.name(part),
      members: this.members(part),
      bytes: this.bytes(part),
      score: isSorted ? this.score(part) : 0,
      bound: isSorted ? this.bound(part).copy() : EMPTY_SPAN,
    };
  }

  /** Appends rows. Their bounds will be stored consecutively, from offset `boundStart` in the head's bounds section. */
  writeRows(builder: ByteBuilder, rows: readonly Row[], boundStart: number): ByteBuilder {
    for (const { name, members, bytes, score, bound } of rows) {
      const at = builder.extend(this.rowBytes);
      const { view } = builder.region;
      writeUint48(builder.region, at, name);
      view.setUint32(at + ROW_COUNTS_OFFSET, members, true);
      view.setUint32(at + ROW_COUNTS_OFFSET + 4, bytes, true);
      if (this.kind !== Kind.SplitSortedSet) continue;
      view.setFloat64(at + SCORE_OFFSET, score, true);
      view.setUint32(at + BOUND_OFFSET, boundStart, true);
      view.setUint32(at + BOUND_OFFSET + 4, bound.length, true);
      boundStart += bound.length;
    }
    return builder;
  }

  /** Encodes a whole head into a new buffer. */
  encode(rows: readonly Row[], totals: Span): Span {
    const builder = new ByteBuilder(this.rowOffset(rows.length) + boundBytesOf(rows) + totals.length);
    this.writeRows(builder.appendUint32(rows.length).appendUint32(boundBytesOf(rows)), rows, 0);
    for (const { bound } of rows) builder.append(bound);
    return builder.append(totals).span();
  }

  /** The head of a list that has only the parts [from, to), and the first `totalsBytes` of this head's totals. */
  listHeadOf(from: number, to: number, totalsBytes: number): Span {
    const { region } = this.totals;
    const builder = new ByteBuilder(SIZES_BYTES + (to - from) * LIST_ROW_BYTES + totalsBytes);
    builder.appendUint32(to - from).appendUint32(0);
    const rows = new Span();
    if (this.kind === Kind.SplitList) {
      builder.append(rows.point(region, this.rowStart(from), this.rowStart(to)));
    } else {
      for (let part = from; part < to; part++)
        builder.append(rows.point(region, this.rowStart(part), this.rowStart(part) + LIST_ROW_BYTES));
    }
    return builder.append(this.totals.slice(0, totalsBytes)).span();
  }

  private rowStart(part: number): number {
    return this.rowsStart + part * this.rowBytes;
  }
}

export function boundBytesOf(rows: readonly Row[]): number {
  return rows.reduce((sum, { bound }) => sum + bound.length, 0);
}

/**
 * Where the totals start in the head of any split collection. A set's head starts with them, and a stream's with its id alone. So does a hash's, unless
 * a schedule of its fields' expiry times or an inline field comes first (see hashes/inline-layout.ts).
 */
export function totalsOffsetOf(kind: Kind, head: Span): number {
  if (!hasOrderedHead(kind)) return kind === Kind.SplitHash ? headOffsetOf(head) : 0;
  const { view } = head.region;
  const { start } = head;
  const rowBytes = kind === Kind.SplitSortedSet ? SORTED_ROW_BYTES : LIST_ROW_BYTES;
  return SIZES_BYTES + view.getUint32(start, true) * rowBytes + view.getUint32(start + 4, true);
}
