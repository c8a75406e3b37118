/*
 * The head of a split list or sorted set. Numbers are little-endian.
 *
 *     rows:u32  bound bytes:u32  a row for each part, in order  bounds  totals
 *
 *     a list's row          name:u48  members:u32  bytes:u32
 *     a sorted set's row    name:u48  members:u32  bytes:u32  score:f64  bound start:u32  bound length:u32
 *
 * The totals have the layout of a split hash's head. For a list, that head has no parts. For a sorted set, it is the
 * head of the hash that maps members to scores.
 *
 * A sorted set's part holds the members from its own (score, bound) up to the next part's. The first part also holds
 * everything below. A bound is the shortest prefix of a part's first member that separates it from the member before.
 */
import { ByteBuilder, EMPTY_SPAN, Span } from '../../base/index.js';
import { scheduleBytes } from '../hashes/schedule-layout.js';
import { Kind, readVersion, writeVersion } from '../record-header.js';

export const SIZES_BYTES = 8;
const LIST_ROW_BYTES = 14;
const SORTED_ROW_BYTES = 30;
export const ROW_COUNTS_OFFSET = 6;
const SCORE = 14;
const BOUND = 22;

export interface Row {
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
    return readVersion(this.totals.region, this.rowStart(part));
  }

  members(part: number): number {
    return this.view.getUint32(this.rowStart(part) + ROW_COUNTS_OFFSET, true);
  }

  bytes(part: number): number {
    return this.view.getUint32(this.rowStart(part) + ROW_COUNTS_OFFSET + 4, true);
  }

  score(part: number): number {
    return this.view.getFloat64(this.rowStart(part) + SCORE, true);
  }

  bound(part: number): Span {
    const row = this.rowStart(part);
    const start = this.rowStart(this.rowCount) + this.view.getUint32(row + BOUND, true);
    const length = this.view.getUint32(row + BOUND + 4, true);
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
      writeVersion(builder.region, at, name);
      view.setUint32(at + ROW_COUNTS_OFFSET, members, true);
      view.setUint32(at + ROW_COUNTS_OFFSET + 4, bytes, true);
      if (this.kind !== Kind.SplitSortedSet) continue;
      view.setFloat64(at + SCORE, score, true);
      view.setUint32(at + BOUND, boundStart, true);
      view.setUint32(at + BOUND + 4, bound.length, true);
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

  private rowStart(part: number): number {
    return this.rowsStart + part * this.rowBytes;
  }
}

export function boundBytesOf(rows: readonly Row[]): number {
  return rows.reduce((sum, { bound }) => sum + bound.length, 0);
}

/** Where the totals start in the head of any split collection. In a hash, only a schedule may come before them. */
export function totalsOffsetOf(kind: Kind, head: Span): number {
  if (!hasOrderedHead(kind)) return kind === Kind.SplitHash ? scheduleBytes(head) : 0;
  const { view } = head.region;
  const { start } = head;
  const rowBytes = kind === Kind.SplitSortedSet ? SORTED_ROW_BYTES : LIST_ROW_BYTES;
  return SIZES_BYTES + view.getUint32(start, true) * rowBytes + view.getUint32(start + 4, true);
}
