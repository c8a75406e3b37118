import { isOfType, scoreOf, SORTED_SET } from '../../storage/index.js';
import type { Call } from '../call.js';
import { countArgument } from '../collections/arguments.js';
import { sortedSetAt } from '../collections/opening.js';
import {
  COUNTED_KEYS_AFTER_TIMEOUT,
  firstToPop,
  KEYS_BEFORE_TIMEOUT,
  popFromFirst,
  type Pops,
  rangeToPop,
  TIMEOUT_FIRST,
  TIMEOUT_LAST,
} from '../collections/pops.js';
import { replyPairs, replyScore } from '../collections/replies.js';
import { type CommandFamily, type CommandRow, COUNTED_KEYS, ONE_KEY } from '../command.js';
import { syntaxError } from '../errors.js';
import { announcingPop } from '../helpers/announcements.js';

function take(call: Call, keyIndex: number, end: 'min' | 'max', count: number, nests: boolean): void {
  const set = sortedSetAt(call, keyIndex);
  const ranks = rangeToPop(call, keyIndex, set, end === 'min' ? 'left' : 'right', count);
  replyPairs(call.reply, set, ranks, end === 'max', nests);
  set.removeRange(ranks);
}

function popper(name: string, end: 'min' | 'max', summary: string): CommandRow {
  return {
    name,
    arity: -2,
    flags: ['write', 'fast'],
    keys: ONE_KEY,
    keyUse: 'RW access delete',
    syntax: 'key [count]',
    summary,
    run: (call): void => {
      const { request, reply } = call;
      if (request.count > 3) throw syntaxError();
      const count = request.count === 3 ? countArgument(call, 2) : 1;
      take(call, 1, end, count, reply.protocol === 3 && request.count === 3);
    },
  };
}

const SORTED_SET_POPS: Pops<'min' | 'max'> = {
  ends: ['min', 'max'],
  open: sortedSetAt,
  wakesFor: (kind) => isOfType(kind, SORTED_SET),
  takeSeveral: (call, keyIndex, end, count) => {
    // Unlike `ZPOPMIN`, this nests each member and score in an array of their own, in RESP2 too.
    const nests = true;
    take(call, keyIndex, end, count, nests);
  },
};

function zmpop(call: Call): void {
  popFromFirst(call, SORTED_SET_POPS);
}

/** Replies with the key, the member and its score, in one flat array. */
function blockingPop(call: Call, end: 'min' | 'max'): void {
  const { reply } = call;
  const index = firstToPop(call, SORTED_SET_POPS, 1, call.request.count - 2);
  if (index === null) return;
  reply.array(3);
  reply.bulk(call.argument(index));
  const set = sortedSetAt(call, index);
  const ranks = rangeToPop(call, index, set, end === 'min' ? 'left' : 'right', 1);
  set.forEach(ranks, false, (member, value) => {
    reply.bulk(member);
    replyScore(reply, scoreOf(value));
  });
  set.removeRange(ranks);
}

function blockingPopper(name: string, end: 'min' | 'max', which: string): CommandRow {
  return {
    name,
    arity: -3,
    flags: ['write', 'blocking', 'fast'],
    keys: KEYS_BEFORE_TIMEOUT,
    keyUse: 'RW access delete',
    timeout: TIMEOUT_LAST,
    event: `zpop${end}`,
    syntax: 'key... timeout',
    summary: `Pops the ${which} member of the first of these sorted sets that exists, or waits for one.`,
    run: (call): void => {
      blockingPop(call, end);
    },
  };
}

/** Commands that pop the lowest or highest members of a sorted set. */
export const sortedSetPops: CommandFamily = {
  group: 'sorted-set',
  rows: [
    popper('zpopmin', 'min', 'Removes and returns the members with the lowest scores.'),
    popper('zpopmax', 'max', 'Removes and returns the members with the highest scores.'),
    {
      name: 'zmpop',
      arity: -4,
      flags: ['write'],
      keys: COUNTED_KEYS,
      keyUse: 'RW access delete',
      announce: announcingPop({ min: 'zpopmin', max: 'zpopmax' }),
      syntax: 'numkeys key... (MIN | MAX) [COUNT count]',
      summary: 'Pops from the first of these sorted sets that exists.',
      run: zmpop,
    },
    blockingPopper('bzpopmin', 'min', 'lowest'),
    blockingPopper('bzpopmax', 'max', 'highest'),
    {
      name: 'bzmpop',
      arity: -5,
      flags: ['write', 'blocking'],
      keys: COUNTED_KEYS_AFTER_TIMEOUT,
      keyUse: 'RW access delete',
      timeout: TIMEOUT_FIRST,
      announce: announcingPop({ min: 'zpopmin', max: 'zpopmax' }),
      syntax: 'timeout numkeys key... (MIN | MAX) [COUNT count]',
      summary: 'Like `ZMPOP`, but waits for a member.',
      run: zmpop,
    },
  ],
};
