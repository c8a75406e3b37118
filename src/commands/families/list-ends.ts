import { EMPTY_SPAN } from '../../base/index.js';
import { appendEntry, type End, type List } from '../../storage/index.js';
import type { Call } from '../call.js';
import { countArgument } from '../collections/arguments.js';
import { listAt } from '../collections/opening.js';
import { popFromFirst, rangeToPop } from '../collections/pops.js';
import { type CommandFamily, type CommandRow, COUNTED_KEYS, ONE_KEY, TWO_KEYS } from '../command.js';
import { wrongArity } from '../errors.js';
import { announcingPop } from '../helpers/announcements.js';
import { choiceArgument } from '../helpers/arguments.js';

const ENDS: readonly End[] = ['left', 'right'];

function push(call: Call, end: End, creates: boolean): void {
  const list = listAt(call, 1);
  const count = call.request.count - 2;
  if (creates || list.length > 0) {
    const entries = call.scratch();
    for (let rank = 0; rank < count; rank++)
      appendEntry(entries, call.argument(end === 'left' ? 1 + count - rank : 2 + rank), EMPTY_SPAN);
    list.skipUndoForLastEdit();
    list.push(end, entries.span(), count);
  }
  call.reply.integer(list.length);
}

/** Replies with the elements, and only then removes them, since the reply may be refused for its size. */
function take(call: Call, keyIndex: number, list: List, end: End, count: number): void {
  const { reply } = call;
  const range = rangeToPop(call, keyIndex, list, end, count);
  list.forEach(range, end === 'right', (element) => {
    reply.bulk(element);
  });
  if (count === 1) list.skipUndoForLastEdit();
  list.remove(range);
}

function pop(call: Call, end: End): void {
  const { request, reply } = call;
  if (request.count > 3) throw wrongArity(call.command.fullName);
  const count = request.count === 3 ? countArgument(call, 2) : null;
  const list = listAt(call, 1);
  if (list.length === 0) {
    if (count === null) reply.nil();
    else reply.nilArray();
    return;
  }
  if (count !== null) reply.array(Math.min(count, list.length));
  take(call, 1, list, end, count ?? 1);
}

function lmpop(call: Call): void {
  popFromFirst(call, ENDS, listAt, (keyIndex, end, count) => {
    const list = listAt(call, keyIndex);
    call.reply.array(Math.min(count, list.length));
    take(call, keyIndex, list, end, count);
  });
}

/** Pushes before it pops, so that rotating a one-element list does not delete the key and lose its lifetime. */
function move(call: Call, from: End, to: End): void {
  const source = listAt(call, 1);
  if (source.length === 0) {
    call.reply.nil();
    return;
  }
  const entry = call.scratch();
  source.forEach(rangeToPop(call, 1, source, from, 1), false, (element) => {
    call.reply.bulk(element);
    appendEntry(entry, element, EMPTY_SPAN);
  });
  // `listAt` reuses one object, so the source must be opened again after this.
  listAt(call, 2).push(to, entry.span(), 1);
  const list = listAt(call, 1);
  list.remove(list.rangeAt(from, 1));
}

function pushEvent(end: End): string {
  return end === 'left' ? 'lpush' : 'rpush';
}

function announceMove({ events }: Call, from: End, to: End): void {
  events.report(2, pushEvent(to));
  events.report(1, from === 'left' ? 'lpop' : 'rpop');
}

function pusher(name: string, end: End, { creates }: { creates: boolean }): CommandRow {
  const place = `the ${end === 'left' ? 'start' : 'end'} of a list`;
  return {
    name,
    arity: -3,
    flags: ['write', 'denyoom', 'fast'],
    keys: ONE_KEY,
    keyUse: 'RW insert',
    event: pushEvent(end),
    syntax: 'key element...',
    summary: `Adds elements to ${place}${creates ? ', and returns its length' : ' that exists'}.`,
    run: (call): void => {
      push(call, end, creates);
    },
  };
}

function popper(name: string, end: End, summary: string): CommandRow {
  return {
    name,
    arity: -2,
    flags: ['write', 'fast'],
    keys: ONE_KEY,
    keyUse: 'RW access delete',
    syntax: 'key [count]',
    summary,
    run: (call): void => {
      pop(call, end);
    },
  };
}

/** List commands that push and pop at the ends. */
export const listEnds: CommandFamily = {
  group: 'list',
  rows: [
    pusher('lpush', 'left', { creates: true }),
    pusher('rpush', 'right', { creates: true }),
    pusher('lpushx', 'left', { creates: false }),
    pusher('rpushx', 'right', { creates: false }),
    popper('lpop', 'left', 'Removes and returns the first elements.'),
    popper('rpop', 'right', 'Removes and returns the last elements.'),
    {
      name: 'lmpop',
      arity: -4,
      flags: ['write'],
      keys: COUNTED_KEYS,
      keyUse: 'RW access delete',
      announce: announcingPop({ left: 'lpop', right: 'rpop' }),
      syntax: 'numkeys key... (LEFT | RIGHT) [COUNT count]',
      summary: 'Pops from the first of these lists that exists.',
      run: lmpop,
    },
    {
      name: 'lmove',
      arity: 5,
      flags: ['write', 'denyoom'],
      keys: TWO_KEYS,
      keyUse: ['RW access delete', 'RW insert'],
      announce: (call): void => {
        announceMove(call, choiceArgument(call, 3, ENDS), choiceArgument(call, 4, ENDS));
      },
      syntax: 'source destination (LEFT | RIGHT) (LEFT | RIGHT)',
      summary: 'Moves an element from an end of one list to an end of another.',
      run: (call): void => {
        move(call, choiceArgument(call, 3, ENDS), choiceArgument(call, 4, ENDS));
      },
    },
    {
      name: 'rpoplpush',
      arity: 3,
      flags: ['write', 'denyoom'],
      keys: TWO_KEYS,
      keyUse: ['RW access delete', 'RW insert'],
      announce: (call): void => {
        announceMove(call, 'right', 'left');
      },
      syntax: 'source destination',
      summary: 'Moves the last element of one list to the start of another.',
      run: (call): void => {
        move(call, 'right', 'left');
      },
    },
  ],
};
