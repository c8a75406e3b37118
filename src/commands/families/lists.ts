import { ReplyError } from '../../base/index.js';
import type { List } from '../../storage/index.js';
import type { Call } from '../call.js';
import { integerFrom, ranksBetween } from '../collections/arguments.js';
import { listAt } from '../collections/opening.js';
import { lengthRow } from '../collections/rows.js';
import { type CommandFamily, ONE_KEY } from '../command.js';
import { syntaxError } from '../errors.js';
import { announcingAlways } from '../helpers/announcements.js';
import { choiceArgument } from '../helpers/arguments.js';
import { USES_HOT_COPY } from '../routing/route.js';

/** The options of `LPOS`. `count` is null without `COUNT`, and `within` is `MAXLEN`. A 0 in either becomes Infinity. */
interface PositionOptions {
  rank: number;
  count: number | null;
  within: number;
}

/** The second argument as a rank (a position from the list's start), or null if the list has no such element. */
function rankArgument(call: Call, { length }: List): number | null {
  const index = call.integer(2);
  const rank = index < 0 ? length + index : index;
  return rank >= 0 && rank < length ? rank : null;
}

function replyElements({ reply }: Call, list: List, from: number, to: number): void {
  list.forEach({ from, to }, false, (element) => {
    reply.bulk(element);
  });
}

function lindex(call: Call): void {
  const list = listAt(call, 1);
  const rank = list.length === 0 ? null : rankArgument(call, list);
  if (rank === null) call.reply.nil();
  else replyElements(call, list, rank, rank + 1);
}

function lrange(call: Call): void {
  const [start, stop] = [call.integer(2), call.integer(3)];
  const list = listAt(call, 1);
  const { from, to } = ranksBetween(start, stop, list.length);
  call.reply.array(to - from);
  replyElements(call, list, from, to);
}

function lset(call: Call): void {
  const list = listAt(call, 1);
  if (list.length === 0) throw new ReplyError('ERR no such key');
  const rank = rankArgument(call, list);
  if (rank === null) throw new ReplyError('ERR index out of range');
  list.put(rank, 'instead', call.argument(3));
  call.reply.ok();
}

function ltrim(call: Call): void {
  const [start, stop] = [call.integer(2), call.integer(3)];
  const list = listAt(call, 1);
  list.trim(ranksBetween(start, stop, list.length));
  // In Redis, `LTRIM` breaks a `WATCH` even if it removes nothing. A dry run is only a trial of the command, to find
  // what to fetch from disk, so it must not.
  if (list.length > 0 && !call.keyspace.isInDryRun) call.watches.changed(call.key(1));
  call.reply.ok();
}

function linsert(call: Call): void {
  const where = choiceArgument(call, 2, ['before', 'after']);
  const list = listAt(call, 1);
  const pivot = list.find(call.argument(3), 'left', 1).at(0);
  if (pivot !== undefined) list.put(pivot, where, call.argument(4));
  call.reply.integer(pivot === undefined && list.length > 0 ? -1 : list.length);
}

function lrem(call: Call): void {
  const count = call.integer(2);
  const list = listAt(call, 1);
  const ranks = list.find(call.argument(3), count < 0 ? 'right' : 'left', Math.abs(count) || Infinity);
  list.removeFound(ranks);
  call.reply.integer(ranks.length);
}

function positionOptions(call: Call): PositionOptions {
  const { request } = call;
  const options: PositionOptions = { rank: 1, count: null, within: Infinity };
  for (let index = 3; index < request.count; index += 2) {
    if (index + 1 === request.count) throw syntaxError();
    const option = choiceArgument(call, index, ['rank', 'count', 'maxlen']);
    if (option === 'rank') options.rank = call.integer(index + 1);
    else
      options[option === 'count' ? 'count' : 'within'] =
        integerFrom(call, index + 1, 0, `${option.toUpperCase()} can't be negative`) || Infinity;
    if (option === 'rank' && call.int64(index + 1) === -(2n ** 63n)) {
      throw new ReplyError(
        'ERR value is out of range, value must between -9223372036854775807 and 9223372036854775807',
      );
    }
    if (options.rank === 0) {
      throw new ReplyError(
        "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... or use negative to start from the end of the list",
      );
    }
  }
  return options;
}

function lpos(call: Call): void {
  const { rank, count, within } = positionOptions(call);
  const skipped = Math.abs(rank) - 1;
  const ranks = listAt(call, 1)
    .find(call.argument(2), rank < 0 ? 'right' : 'left', skipped + (count ?? 1), within)
    .slice(skipped);
  call.reply.value(count === null ? (ranks.at(0) ?? null) : ranks);
}

/** List commands that find elements by index or by value. */
export const lists: CommandFamily = {
  group: 'list',
  rows: [
    lengthRow('llen', listAt, USES_HOT_COPY, "Returns a list's length."),
    {
      name: 'lindex',
      arity: 3,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key index',
      summary: 'Returns one element.',
      run: lindex,
      route: USES_HOT_COPY,
    },
    {
      name: 'lrange',
      arity: 4,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key start stop',
      summary: 'Returns a run of elements.',
      run: lrange,
      route: USES_HOT_COPY,
    },
    {
      name: 'lpos',
      arity: -3,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key element [RANK rank] [COUNT num-matches] [MAXLEN len]',
      summary: 'Returns where an element is.',
      run: lpos,
      route: USES_HOT_COPY,
    },
    {
      name: 'lset',
      arity: 4,
      flags: ['write', 'denyoom'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      syntax: 'key index element',
      summary: 'Replaces one element.',
      run: lset,
    },
    {
      name: 'linsert',
      arity: 5,
      flags: ['write', 'denyoom'],
      keys: ONE_KEY,
      keyUse: 'RW insert',
      syntax: 'key (BEFORE | AFTER) pivot element',
      summary: 'Adds an element beside another.',
      run: linsert,
    },
    {
      name: 'lrem',
      arity: 4,
      flags: ['write'],
      keys: ONE_KEY,
      keyUse: 'RW delete',
      syntax: 'key count element',
      summary: 'Removes equal elements: all, or so many from one end.',
      run: lrem,
    },
    {
      name: 'ltrim',
      arity: 4,
      flags: ['write'],
      keys: ONE_KEY,
      keyUse: 'RW delete',
      announce: announcingAlways('ltrim'),
      syntax: 'key start stop',
      summary: 'Keeps only a run of elements.',
      run: ltrim,
    },
  ],
};
