/* Parsers for arguments that the commands of several collection types share. */
import { parseDouble, parseInt64, ReplyError } from '../../base/index.js';
import type { RankRange } from '../../storage/index.js';
import type { Call } from '../call.js';

export const NO_RANKS: RankRange = { from: 0, to: 0 };

/** An integer of at least `least`. As in Redis, a non-integer and a smaller integer get the same error, `problem`. */
export function integerFrom(call: Call, index: number, least: number, problem: string): number {
  const value = parseInt64(call.otherArgument(index));
  if (value === null || value < least) throw new ReplyError(`ERR ${problem}`);
  return Number(value);
}

export function countArgument(call: Call, index: number): number {
  return integerFrom(call, index, 0, 'value is out of range, must be positive');
}

export function keyCountArgument(call: Call, index = 1): number {
  return integerFrom(call, index, 1, 'numkeys should be greater than 0');
}

/** The value of `LIMIT`, where 0 means no limit. */
export function limitArgument(call: Call, index: number): number {
  return integerFrom(call, index, 0, "LIMIT can't be negative") || Infinity;
}

export function scoreArgument(call: Call, index: number, problem = 'value is not a valid float'): number {
  const score = parseDouble(call.otherArgument(index));
  if (score === null) throw new ReplyError(`ERR ${problem}`);
  return score;
}

/**
 * The ranks (positions) from `start` through `stop`, either of which counts from the end if it is negative. The
 * result's `to` is exclusive.
 */
export function ranksBetween(start: number, stop: number, length: number): RankRange {
  const from = start < 0 ? Math.max(length + start, 0) : start;
  const to = Math.min((stop < 0 ? length + stop : stop) + 1, length);
  return from < to ? { from, to } : NO_RANKS;
}
