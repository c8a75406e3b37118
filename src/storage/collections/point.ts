/* The order of a sorted set: by score, and then by the bytes of the member. An entry's value is its score, as f64. */
import { compareBytes, type Span } from '../../base/index.js';

export const SCORE_BYTES = 8;

export function scoreOf(value: Span): number {
  return value.region.view.getFloat64(value.start, true);
}

/** Adding zero turns -0 into 0, as Redis does in a small sorted set. */
export function writeScore(value: Span, score: number): Span {
  value.region.view.setFloat64(value.start, score + 0, true);
  return value;
}

/**
 * Whether a point sorts before, at or after the members that compare equal to it. Each value is what `compareMember`
 * returns for such a member, so `Before` is positive: the member lies after the point.
 */
export const Side = { Before: 1, At: 0, After: -1 } as const;
export type Side = (typeof Side)[keyof typeof Side];

/** A place in the order: a member, or one end of a range of scores or of members. */
export class Point {
  /** A null score or member is not compared. */
  constructor(
    public score: number | null,
    public member: Span | null,
    readonly side: Side,
  ) {}

  /** Negative if members with this score lie before the point, positive if after it, and else zero. */
  compareScore(score: number): number {
    if (this.score === null || score === this.score) return 0;
    return score < this.score ? -1 : 1;
  }

  /** Like `compareScore`, for a member whose score compared equal. */
  compareMember(member: Span): number {
    return (this.member === null ? 0 : compareBytes(member, this.member)) || this.side;
  }
}
