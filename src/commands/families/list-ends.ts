import { EMPTY_SPAN } from '../../base/index.js';
import { appendEntry, type End, isOfType, LIST, type List } from '../../storage/index.js';
import { timeoutArgument } from '../blocking/timeouts.js';
import type { Call } from '../call.js';
import { countArgument } from '../collections/arguments.js';
import { listAt } from '../collections/opening.js';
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

const LIST_POPS: Pops<End> = {
  ends: ENDS,
  open: listAt,
  wakesFor: (kind) => isOfType(kind, LIST),
  takeSeveral: (call, keyIndex, end, count) => {
    const list = listAt(call, keyIndex);
    call.reply.array(Math.min(count, list.length));
    take(call, keyIndex, list, end, count);
  },
};

function lmpop(call: Call): void {
  popFromFirst(call, LIST_POPS);
}

function blockingPop(call: Call, end: End): void {
  const index = firstToPop(call, LIST_POPS, 1, call.request.count - 2);
  if (index === null) return;
  call.reply.array(2);
  call.reply.bulk(call.argument(index));
  take(call, index, listAt(call, index), end, 1);
}

/** Pushes before it pops, so that rotating a one-element list does not delete the key and lose its lifetime. */
function move(call: Call, from: End, to: End): void {
  const timeoutMs = timeoutArgument(call);
  const source = listAt(call, 1);
  if (source.length === 0) {
    call.reply.nil();
    if (timeoutMs !== null) call.wait = { firstKey: 1, lastKey: 1, wakesFor: LIST_POPS.wakesFor, timeoutMs };
    return;
  }
  const { changeCount } = call.keyspace;
  const entry = call.scratch();
  source.forEach(rangeToPop(call, 1, source, from, 1), false, (element) => {
    call.reply.bulk(element);
    appendEntry(entry, element, EMPTY_SPAN);
  });
  // `listAt` reuses one object, so the source must be opened again after this.
  listAt(call, 2).push(to, entry.span(), 1);
  const list = listAt(call, 1);
  list.remove(list.rangeAt(from, 1));
  call.keyspace.countAsChanges(changeCount, 1);
}

function pushEvent(end: End): string {
  return end === 'left' ? 'lpush' : 'rpush';
}

function announceMove({ events }: Call, from: End, to: End): void {
  events.report(2, pushEvent(to));
  events.report(1, from === 'left' ? 'lpop' : 'rpop');
}

function announceLmove(call: Call): void {
  announceMove(call, choiceArgument(call, 3, ENDS), choiceArgument(call, 4, ENDS));
}

function announceRpoplpush(call: Call): void {
  announceMove(call, 'right', 'left');
}

function lmove(call: Call): void {
  move(call, choiceArgument(call, 3, ENDS), choiceArgument(call, 4, ENDS));
}

function rpoplpush(call: Call): void {
  move(call, 'right', 'left');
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

function blockingPopper(name: string, end: End, summary: string): CommandRow {
  return {
    name,
    arity: -3,
    flags: ['write', 'blocking'],
    keys: KEYS_BEFORE_TIMEOUT,
    keyUse: 'RW access delete',
    timeout: TIMEOUT_LAST,
    event: end === 'left' ? 'lpop' : 'rpop',
    syntax: 'key... timeout',
    summary,
    run: (call): void => {
      blockingPop(call, end);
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
      announce: announceLmove,
      syntax: 'source destination (LEFT | RIGHT) (LEFT | RIGHT)',
      summary: 'Moves an element from an end of one list to an end of another.',
      run: lmove,
    },
    {
      name: 'rpoplpush',
      arity: 3,
      flags: ['write', 'denyoom'],
      keys: TWO_KEYS,
      keyUse: ['RW access delete', 'RW insert'],
      announce: announceRpoplpush,
      syntax: 'source destination',
      summary: 'Moves the last element of one list to the start of another.',
      run: rpoplpush,
    },
    blockingPopper(
      'blpop',
      'left',
      'Pops the first element of the first of these lists that exists, or waits for one.',
    ),
    blockingPopper(
      'brpop',
      'right',
      'Pops the last element of the first of these lists that exists, or waits for one.',
    ),
    {
      name: 'blmpop',
      arity: -5,
      flags: ['write', 'blocking'],
      keys: COUNTED_KEYS_AFTER_TIMEOUT,
      keyUse: 'RW access delete',
      timeout: TIMEOUT_FIRST,
      announce: announcingPop({ left: 'lpop', right: 'rpop' }),
      syntax: 'timeout numkeys key... (LEFT | RIGHT) [COUNT count]',
      summary: 'Like `LMPOP`, but waits for an element.',
      run: lmpop,
    },
    {
      name: 'blmove',
      arity: 6,
      flags: ['write', 'denyoom', 'blocking'],
      keys: TWO_KEYS,
      keyUse: ['RW access delete', 'RW insert'],
      timeout: TIMEOUT_LAST,
      announce: announceLmove,
      syntax: 'source destination (LEFT | RIGHT) (LEFT | RIGHT) timeout',
      summary: 'Like `LMOVE`, but waits for an element.',
      run: lmove,
    },
    {
      name: 'brpoplpush',
      arity: 4,
      flags: ['write', 'denyoom', 'blocking'],
      keys: TWO_KEYS,
      keyUse: ['RW access delete', 'RW insert'],
      timeout: TIMEOUT_LAST,
      announce: announceRpoplpush,
      syntax: 'source destination timeout',
      summary: 'Like `RPOPLPUSH`, but waits for an element.',
      run: rpoplpush,
    },
  ],
};
