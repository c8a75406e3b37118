import { ByteBuilder } from '../../bytes/byte-builder.js';
import { ReplyError } from '../../resp/reply-error.js';
import { scoreOf } from '../../store/collections/point.js';
import type { RankRange } from '../../store/collections/sequence.js';
import type { SortedSet } from '../../store/collections/sorted-set.js';
import { appendEntry } from '../../store/hashes/field-cursor.js';
import { Kind } from '../../store/record-header.js';
import type { Call } from '../call.js';
import { countArgument, multiPopArguments } from '../collections/arguments.js';
import { rangeToPop } from '../collections/pops.js';
import { limited, type Range, rangeArguments, type RangeKind } from '../collections/ranges.js';
import { beginPairs, replyScore } from '../collections/replies.js';
import { type CommandFamily, COUNTED_KEYS, ONE_KEY, TWO_KEYS } from '../command.js';
import { syntaxError } from '../errors.js';
import { USES_HOT_COPY } from '../routing/route.js';
import { sortedSetAt } from '../values.js';

/** What a command's name says of its range. `ZRANGE` and `ZRANGESTORE` leave both to their options. */
interface Form {
  readonly kind: RangeKind;
  readonly isReversed: boolean;
}

interface Selection {
  readonly range: Range;
  readonly isReversed: boolean;
  readonly withScores: boolean;
}

/** `keyIndex` is 2 for a command that stores. */
function selection(call: Call, keyIndex: number, form: Form | null): Selection {
  const { request } = call;
  let kind = form?.kind ?? null;
  let isReversed = form?.isReversed ?? null;
  let [withScores, offset, count] = [false, 0, -1];
  for (let index = keyIndex + 3; index < request.count; index++) {
    if (keyIndex === 1 && request.is(index, 'withscores')) withScores = true;
    else if (request.is(index, 'limit') && index + 2 < request.count)
      [offset, count] = [call.integer(++index), call.integer(++index)];
    else if (isReversed === null && request.is(index, 'rev')) isReversed = true;
    else if (kind === null && request.is(index, 'bylex')) kind = 'lex';
    else if (kind === null && request.is(index, 'byscore')) kind = 'score';
    else throw syntaxError();
  }
  kind ??= 'rank';
  if (count !== -1 && kind === 'rank')
    throw new ReplyError(
      'ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX',
    );
  if (withScores && kind === 'lex')
    throw new ReplyError('ERR syntax error, WITHSCORES not supported in combination with BYLEX');
  const isFalling = isReversed ?? false;
  const whole = rangeArguments(call, keyIndex + 1, kind, isFalling);
  const range: Range =
    kind === 'rank' ? whole : (set): RankRange => limited(whole(set), offset, count, isFalling);
  return { range, isReversed: isFalling, withScores };
}

function replyPairs(
  { reply }: Call,
  set: SortedSet,
  ranks: RankRange,
  isReversed: boolean,
  nests?: boolean,
): void {
  const areNested = beginPairs(reply, ranks.to - ranks.from, nests);
  set.forEach(ranks, isReversed, (member, value) => {
    if (areNested) reply.array(2);
    reply.bulk(member);
    replyScore(reply, scoreOf(value));
  });
}

function list(call: Call, form: Form | null): void {
  const { reply } = call;
  const { range, isReversed, withScores } = selection(call, 1, form);
  const set = sortedSetAt(call, 1);
  const ranks = range(set);
  if (withScores) {
    replyPairs(call, set, ranks, isReversed);
    return;
  }
  reply.array(ranks.to - ranks.from);
  set.forEach(ranks, isReversed, (member) => {
    reply.bulk(member);
  });
}

function zrangestore(call: Call): void {
  const { range } = selection(call, 2, null);
  const source = sortedSetAt(call, 2);
  const ranks = range(source);
  const entries = new ByteBuilder(0);
  source.forEach(ranks, false, (member, value) => appendEntry(entries, member, value));
  call.sortedSet.open(call.key(1), Kind.Absent, null).replace(entries.span());
  call.reply.integer(ranks.to - ranks.from);
}

function count(call: Call, kind: RangeKind, removes: boolean): void {
  const range = rangeArguments(call, 2, kind);
  const set = sortedSetAt(call, 1);
  const ranks = range(set);
  if (removes) set.removeRange(ranks);
  call.reply.integer(ranks.to - ranks.from);
}

function take(call: Call, keyIndex: number, end: 'min' | 'max', most: number, nests: boolean): void {
  const set = sortedSetAt(call, keyIndex);
  const ranks = rangeToPop(call, keyIndex, set, end === 'min' ? 'left' : 'right', most);
  replyPairs(call, set, ranks, end === 'max', nests);
  set.removeRange(ranks);
}

function pop(call: Call, end: 'min' | 'max'): void {
  const { request, reply } = call;
  if (request.count > 3) throw syntaxError();
  const most = request.count === 3 ? countArgument(call, 2) : 1;
  take(call, 1, end, most, reply.protocol === 3 && request.count === 3);
}

function zmpop(call: Call): void {
  const { reply } = call;
  const { lastKey, end, count: most } = multiPopArguments(call, ['min', 'max']);
  for (let index = 2; index <= lastKey; index++) {
    if (sortedSetAt(call, index).length === 0) continue;
    reply.array(2);
    reply.bulk(call.argument(index));
    take(call, index, end, most, true);
    return;
  }
  reply.nilArray();
}

/** Sorted sets, by runs of their order. */
export const sortedSetRanges: CommandFamily = {
  group: 'sorted-set',
  rows: [
    {
      name: 'zrange',
      arity: -4,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]',
      summary: 'Returns a run of members.',
      run: (call): void => {
        list(call, null);
      },
      route: USES_HOT_COPY,
    },
    {
      name: 'zrangestore',
      arity: -5,
      flags: ['write', 'denyoom'],
      keys: TWO_KEYS,
      target: 1,
      syntax: 'destination key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count]',
      summary: 'Stores a run of members as a sorted set.',
      run: zrangestore,
    },
    {
      name: 'zrevrange',
      arity: -4,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key start stop [WITHSCORES]',
      summary: 'An older form of `ZRANGE` with `REV`.',
      run: (call): void => {
        list(call, { kind: 'rank', isReversed: true });
      },
      route: USES_HOT_COPY,
    },
    {
      name: 'zrangebyscore',
      arity: -4,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key min max [WITHSCORES] [LIMIT offset count]',
      summary: 'An older form of `ZRANGE` with `BYSCORE`.',
      run: (call): void => {
        list(call, { kind: 'score', isReversed: false });
      },
      route: USES_HOT_COPY,
    },
    {
      name: 'zrevrangebyscore',
      arity: -4,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key max min [WITHSCORES] [LIMIT offset count]',
      summary: 'An older form of `ZRANGE` with `BYSCORE` and `REV`.',
      run: (call): void => {
        list(call, { kind: 'score', isReversed: true });
      },
      route: USES_HOT_COPY,
    },
    {
      name: 'zrangebylex',
      arity: -4,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key min max [LIMIT offset count]',
      summary: 'An older form of `ZRANGE` with `BYLEX`.',
      run: (call): void => {
        list(call, { kind: 'lex', isReversed: false });
      },
      route: USES_HOT_COPY,
    },
    {
      name: 'zrevrangebylex',
      arity: -4,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key max min [LIMIT offset count]',
      summary: 'An older form of `ZRANGE` with `BYLEX` and `REV`.',
      run: (call): void => {
        list(call, { kind: 'lex', isReversed: true });
      },
      route: USES_HOT_COPY,
    },
    {
      name: 'zcount',
      arity: 4,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key min max',
      summary: 'Counts the members between two scores.',
      run: (call): void => {
        count(call, 'score', false);
      },
      route: USES_HOT_COPY,
    },
    {
      name: 'zlexcount',
      arity: 4,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key min max',
      summary: 'Counts the members between two strings.',
      run: (call): void => {
        count(call, 'lex', false);
      },
      route: USES_HOT_COPY,
    },
    {
      name: 'zremrangebyrank',
      arity: 4,
      flags: ['write'],
      keys: ONE_KEY,
      keyUse: 'RW delete',
      syntax: 'key start stop',
      summary: 'Removes the members between two ranks.',
      run: (call): void => {
        count(call, 'rank', true);
      },
    },
    {
      name: 'zremrangebyscore',
      arity: 4,
      flags: ['write'],
      keys: ONE_KEY,
      keyUse: 'RW delete',
      syntax: 'key min max',
      summary: 'Removes the members between two scores.',
      run: (call): void => {
        count(call, 'score', true);
      },
    },
    {
      name: 'zremrangebylex',
      arity: 4,
      flags: ['write'],
      keys: ONE_KEY,
      keyUse: 'RW delete',
      syntax: 'key min max',
      summary: 'Removes the members between two strings.',
      run: (call): void => {
        count(call, 'lex', true);
      },
    },
    {
      name: 'zpopmin',
      arity: -2,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW access delete',
      syntax: 'key [count]',
      summary: 'Removes and returns the members with the lowest scores.',
      run: (call): void => {
        pop(call, 'min');
      },
    },
    {
      name: 'zpopmax',
      arity: -2,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW access delete',
      syntax: 'key [count]',
      summary: 'Removes and returns the members with the highest scores.',
      run: (call): void => {
        pop(call, 'max');
      },
    },
    {
      name: 'zmpop',
      arity: -4,
      flags: ['write'],
      keys: COUNTED_KEYS,
      keyUse: 'RW access delete',
      syntax: 'numkeys key... (MIN | MAX) [COUNT count]',
      summary: 'Pops from the first of these sorted sets that exists.',
      run: zmpop,
    },
  ],
};
