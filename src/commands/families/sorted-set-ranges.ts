import { ByteBuilder, ReplyError } from '../../base/index.js';
import { appendEntry, Kind, type RankRange } from '../../storage/index.js';
import type { Call } from '../call.js';
import { sortedSetAt } from '../collections/opening.js';
import { limited, type Range, rangeArguments, type RangeKind } from '../collections/ranges.js';
import { replyPairs } from '../collections/replies.js';
import { type CommandFamily, type CommandRow, ONE_KEY, TWO_KEYS } from '../command.js';
import { syntaxError } from '../errors.js';
import { USES_HOT_COPY } from '../routing/route.js';

const OLDER_OPTIONS: Record<RangeKind, string> = {
  rank: '[WITHSCORES]',
  score: '[WITHSCORES] [LIMIT offset count]',
  lex: '[LIMIT offset count]',
};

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

/**
 * Parses a range and its options. `keyIndex` is the position of the source key: 2 for `ZRANGESTORE`, and otherwise 1.
 * `form` is null if the options give the kind and direction.
 */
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
  // Opened as absent, because the result replaces whatever the destination holds, of any type.
  call.sortedSet.open(call.key(1), Kind.Absent, null).replace(entries.span());
  call.reply.integer(ranks.to - ranks.from);
}

/** A command that Redis has replaced with options of `ZRANGE`. */
function olderRange(name: string, kind: RangeKind, { isReversed }: { isReversed: boolean }): CommandRow {
  const form = { kind, isReversed };
  const options = [...(kind === 'rank' ? [] : [`BY${kind.toUpperCase()}`]), ...(isReversed ? ['REV'] : [])];
  const bounds = kind === 'rank' ? 'start stop' : isReversed ? 'max min' : 'min max';
  return {
    name,
    arity: -4,
    flags: ['readonly'],
    keys: ONE_KEY,
    syntax: `key ${bounds} ${OLDER_OPTIONS[kind]}`,
    summary: `An older form of \`ZRANGE\` with \`${options.join('` and `')}\`.`,
    run: (call): void => {
      replyRange(call, form);
    },
    route: USES_HOT_COPY,
  };
}

function counter(name: string, kind: RangeKind, summary: string): CommandRow {
  return {
    name,
    arity: 4,
    flags: ['readonly', 'fast'],
    keys: ONE_KEY,
    syntax: 'key min max',
    summary,
    run: (call): void => {
      const range = rangeArguments(call, 2, kind);
      const { from, to } = range(sortedSetAt(call, 1));
      call.reply.integer(to - from);
    },
    route: USES_HOT_COPY,
  };
}

function remover(name: string, kind: RangeKind, summary: string): CommandRow {
  return {
    name,
    arity: 4,
    flags: ['write'],
    keys: ONE_KEY,
    keyUse: 'RW delete',
    syntax: kind === 'rank' ? 'key start stop' : 'key min max',
    summary,
    run: (call): void => {
      const range = rangeArguments(call, 2, kind);
      const set = sortedSetAt(call, 1);
      const ranks = range(set);
      set.removeRange(ranks);
      call.reply.integer(ranks.to - ranks.from);
    },
  };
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
    olderRange('zrevrange', 'rank', { isReversed: true }),
    olderRange('zrangebyscore', 'score', { isReversed: false }),
    olderRange('zrevrangebyscore', 'score', { isReversed: true }),
    olderRange('zrangebylex', 'lex', { isReversed: false }),
    olderRange('zrevrangebylex', 'lex', { isReversed: true }),
    counter('zcount', 'score', 'Counts the members between two scores.'),
    counter('zlexcount', 'lex', 'Counts the members between two strings.'),
    remover('zremrangebyrank', 'rank', 'Removes the members between two ranks.'),
    remover('zremrangebyscore', 'score', 'Removes the members between two scores.'),
    remover('zremrangebylex', 'lex', 'Removes the members between two strings.'),
  ],
};
