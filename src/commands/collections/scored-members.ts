/* Adds members to a sorted set or changes their scores, for `ZADD`, `ZINCRBY` and `GEOADD`. */
import { ReplyError, Span } from '../../base/index.js';
import { NOT_RESIDENT, SCORE_BYTES, scoreOf, type SortedSet, writeScore } from '../../storage/index.js';
import type { Call } from '../call.js';
import { updatesOf } from './bulk-updates.js';
import { demandFields, sortedSetAt } from './opening.js';
import { replyScore } from './replies.js';

/** How a request lists its members: in groups of `step` arguments, each of which ends with the member. */
export interface ScoredMembers {
  readonly step: number;
  /** The score that the request gives to the member at `index`. Throws if it is invalid. */
  readonly scoreAt: (call: Call, index: number) => number;
}

/** `ZADD`'s options. `optionsEnd` is the position of the first argument after them. */
export type AddOptions = Readonly<
  Record<'nx' | 'xx' | 'gt' | 'lt' | 'ch' | 'incr', boolean> & { optionsEnd: number }
>;

export const PLAIN_ADD: AddOptions = {
  nx: false,
  xx: false,
  gt: false,
  lt: false,
  ch: false,
  incr: false,
  optionsEnd: 2,
};

/** The score that a member is to have, or null if the options leave it alone. */
function scoreAfter(old: number | null, given: number, { nx, xx, gt, lt, incr }: AddOptions): number | null {
  if (old === null) return xx ? null : given;
  if (nx) return null;
  const score = incr ? old + given : given;
  if (Number.isNaN(score)) throw new ReplyError('ERR resulting score is not a number (NaN)');
  return (gt && score <= old) || (lt && score >= old) ? null : score;
}

/**
 * A large sorted set is split into small records, its parts: some indexed by member and some ordered by score. Before a
 * write of several members changes anything, this asks for every part that it will touch, and throws `NOT_RESIDENT` if
 * any is still on disk. The first member is the argument at `first`. `scored` is null if the members have no new scores.
 */
export function demandMembers(call: Call, set: SortedSet, first: number, scored: ScoredMembers | null): void {
  const { count } = call.request;
  const step = scored?.step ?? 1;
  if (!set.isSplit || first + step >= count) return;
  demandFields(call, set, first, step);
  if (set.prefersBulk(Math.ceil((count - first) / step)) && set.requireOrderIfResident()) return;
  let isResident = true;
  for (let index = first; index < count; index += step) {
    const member = call.argument(index);
    const old = set.score(member);
    if (old !== null && !set.requirePlace(old, member)) isResident = false;
    if (scored !== null && !set.requirePlace(scored.scoreAt(call, index), member)) isResident = false;
  }
  if (!isResident) throw NOT_RESIDENT;
}

/** Adds the members from the argument at `first` on, and returns how many count toward the reply. */
function addInBulk(
  call: Call,
  set: SortedSet,
  first: number,
  { step, scoreAt }: ScoredMembers,
  options: AddOptions,
): number {
  const newValue = new Span().allocate(SCORE_BYTES);
  let counted = 0;
  const valueOf = (index: number, value: Span | null): Span | null => {
    const old = value === null ? null : scoreOf(value);
    const score = scoreAfter(old, scoreAt(call, index), options);
    if (score === null || score === old) return value;
    if (old === null || options.ch) counted++;
    return writeScore(newValue, score);
  };
  set.updateInBulk(updatesOf(call, first, step, valueOf));
  return counted;
}

export function addMembers(call: Call, scored: ScoredMembers, options: AddOptions): void {
  const { request, reply } = call;
  const { step, scoreAt } = scored;
  const first = options.optionsEnd + step - 1;
  // Check every score first, so that a bad one changes nothing.
  for (let index = first; index < request.count; index += step) scoreAt(call, index);
  const set = sortedSetAt(call, 1);
  demandMembers(call, set, first, scored);
  if (request.count === first + 1) set.skipUndoForLastEdit();
  let counted = 0;
  let score: number | null = null;
  let index = first;
  for (
    ;
    index < request.count && !set.prefersBulk(Math.ceil((request.count - index) / step));
    index += step
  ) {
    const member = call.argument(index);
    const old = set.score(member);
    score = scoreAfter(old, scoreAt(call, index), options);
    if (score === null || score === old) continue;
    set.set(member, old, score);
    if (old === null || options.ch) counted++;
  }
  if (index < request.count) counted += addInBulk(call, set, index, scored, options);
  set.commit();
  if (options.incr) replyScore(reply, score);
  else reply.integer(counted);
}
