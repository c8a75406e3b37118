import type { Call } from '../call.js';
import { countArgument } from '../collections/arguments.js';
import { sortedSetAt } from '../collections/opening.js';
import { popFromFirst, rangeToPop } from '../collections/pops.js';
import { replyPairs } from '../collections/replies.js';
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

function zmpop(call: Call): void {
  // Unlike `ZPOPMIN`, this nests each member and score in an array of their own, in RESP2 too.
  const nests = true;
  popFromFirst(call, ['min', 'max'], sortedSetAt, (keyIndex, end, count) => {
    take(call, keyIndex, end, count, nests);
  });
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
  ],
};
