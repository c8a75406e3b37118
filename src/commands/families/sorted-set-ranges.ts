import { ByteBuilder } from '../../base/bytes/byte-builder.js';
import { ReplyError } from '../../base/resp/reply-error.js';
import type { RankRange } from '../../storage/collections/sequence.js';
import { appendEntry } from '../../storage/hashes/field-cursor.js';
import { Kind } from '../../storage/record-header.js';
import type { Call } from '../call.js';
import { sortedSetAt } from '../collections/opening.js';
import { limited, type Range, rangeArguments, type RangeKind } from '../collections/ranges.js';
import { replyPairs } from '../collections/replies.js';
import { type CommandFamily, ONE_KEY, TWO_KEYS } from '../command.js';
import { syntaxError } from '../errors.js';
import { USES_HOT_COPY } from '../routing/route.js';

/** The kind and direction of range that a command's name implies. `ZRANGE` and `ZRANGESTORE` take both from options. */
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

function replyRange(call: Call, form: Form | null): void {
  const { reply } = call;
  const { range, isReversed, withScores } = selection(call, 1, form);
  const set = sortedSetAt(call, 1);
  const ranks = range(set);
  if (withScores) {
    replyPairs(reply, set, ranks, isReversed);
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

function countRange(call: Call, kind: RangeKind): void {
  const range = rangeArguments(call, 2, kind);
  const { from, to } = range(sortedSetAt(call, 1));
  call.reply.integer(to - from);
}

function removeRange(call: Call, kind: RangeKind): void {
  const range = rangeArguments(call, 2, kind);
  const set = sortedSetAt(call, 1);
  const ranks = range(set);
  set.removeRange(ranks);
  call.reply.integer(ranks.to - ranks.from);
}

/** Commands on ranges of a sorted set. */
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
        replyRange(call, null);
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
        replyRange(call, { kind: 'rank', isReversed: true });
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
        replyRange(call, { kind: 'score', isReversed: false });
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
        replyRange(call, { kind: 'score', isReversed: true });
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
        replyRange(call, { kind: 'lex', isReversed: false });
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
        replyRange(call, { kind: 'lex', isReversed: true });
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
        countRange(call, 'score');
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
        countRange(call, 'lex');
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
        removeRange(call, 'rank');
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
        removeRange(call, 'score');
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
        removeRange(call, 'lex');
      },
    },
  ],
};
