/* Parses ranges of a sorted set: by rank, by score, or lexicographic. */
import { parseLenientDouble, ReplyError, type Span } from '../../base/index.js';
import { Point, type RankRange, Side, type SortedSet } from '../../storage/index.js';
import type { Call } from '../call.js';
import { NO_RANKS, ranksBetween } from './arguments.js';

export type RangeKind = 'rank' | 'score' | 'lex';
/** A parsed range. Given a sorted set, it returns the matching ranks in ascending order. */
export type Range = (set: SortedSet) => RankRange;

/** Parses the two ends of a range, at `index` and `index + 1`. A reversed range gives its upper end first. */
export function rangeArguments(call: Call, index: number, kind: RangeKind, isReversed = false): Range {
  if (kind === 'rank') {
    const [start, stop] = [call.integer(index), call.integer(index + 1)];
    return ({ length }) => {
      const { from, to } = ranksBetween(start, stop, length);
      return isReversed ? { from: length - to, to: length - from } : { from, to };
    };
  }
  const pointOf = kind === 'score' ? scorePoint : memberPoint;
  const min = pointOf(call.request.argument(isReversed ? index + 1 : index), Side.Before, Side.After);
  const max = pointOf(call.request.argument(isReversed ? index : index + 1), Side.After, Side.Before);
  return (set) => {
    const [from, to] = [set.countBefore(min), set.countBefore(max)];
    return from < to ? { from, to } : NO_RANKS;
  };
}

/** Applies `LIMIT offset count` to a range. A reversed range is counted from its upper end. */
export function limited(
  { from, to }: RankRange,
  offset: number,
  count: number,
  isReversed: boolean,
): RankRange {
  if (offset < 0 || offset >= to - from) return NO_RANKS;
  const taken = Math.min(to - from - offset, count < 0 ? Infinity : count);
  const start = isReversed ? to - offset - taken : from + offset;
  return { from: start, to: start + taken };
}

/**
 * Parses one end of a range into a `Point`, a place between members. It lies before or after the members that equal the
 * bound: on the side `inclusive`, or on the side `exclusive` if the bound starts with `(`.
 */
function scorePoint(text: Span, inclusive: Side, exclusive: Side): Point {
  const isExclusive = text.startsWith('(');
  const score = parseLenientDouble(isExclusive ? text.slice(1) : text);
  if (score === null) throw new ReplyError('ERR min or max is not a float');
  return new Point(score, null, isExclusive ? exclusive : inclusive);
}

/** Like `scorePoint`, for `[member`, `(member`, `-` and `+`. */
function memberPoint(text: Span, inclusive: Side, exclusive: Side): Point {
  if (text.startsWith('[')) return new Point(null, text.slice(1), inclusive);
  if (text.startsWith('(')) return new Point(null, text.slice(1), exclusive);
  // Redis reads no further than a NUL.
  const [sign] = text.slice(0, 2).latin1().split('\0', 1);
  if (sign !== '-' && sign !== '+') throw new ReplyError('ERR min or max not valid string range item');
  return new Point(null, null, sign === '-' ? Side.Before : Side.After);
}
