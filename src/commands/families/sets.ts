import { parseInt64 } from '../../base/index.js';
import { Kind, NOT_RESIDENT } from '../../storage/index.js';
import type { Call } from '../call.js';
import { countArgument } from '../collections/arguments.js';
import { additionsOf } from '../collections/bulk-updates.js';
import { pickFields, replyRandomFields, replyScanOfFields } from '../collections/fields.js';
import { demandFields, setAt } from '../collections/opening.js';
import { MAX_ORDERED_INTEGERS, replyMembers } from '../collections/replies.js';
import { deletionRow, lengthRow } from '../collections/rows.js';
import { type CommandFamily, ONE_KEY, replying, TWO_KEYS } from '../command.js';
import { syntaxError } from '../errors.js';
import { USES_CURSOR, USES_HOT_COPY } from '../routing/route.js';

function sadd(call: Call): void {
  const set = setAt(call, 1);
  demandFields(call, set, 2);
  const { count } = call.request;
  if (count === 3) set.skipUndoForLastEdit();
  let added = 0;
  let index = 2;
  for (; index < count && !set.prefersBulk(count - index); index++)
    if (set.add(call.argument(index))) added++;
  if (index < count) added += set.updateInBulk(additionsOf(call, index));
  set.commit();
  call.reply.integer(added);
}

function smismember(call: Call): void {
  const { request, reply } = call;
  const set = setAt(call, 1);
  demandFields(call, set, 2);
  reply.array(request.count - 2);
  for (let index = 2; index < request.count; index++) reply.flag(set.get(call.argument(index)) !== null);
}

function smembers(call: Call): void {
  const { reply } = call;
  const set = setAt(call, 1);
  const { length } = set;
  // Redis returns a small set of integers in ascending order, and programs rely on that.
  const integers: string[] = [];
  if (length <= MAX_ORDERED_INTEGERS)
    set.forEach(set.allParts, (member) => parseInt64(member) !== null && integers.push(member.latin1()));
  if (integers.length === length) {
    replyMembers(reply, integers);
    return;
  }
  reply.set(length);
  set.forEach(set.allParts, (member) => {
    reply.bulk(member);
  });
}

function smove(call: Call): void {
  // `call.argument` and `call.otherArgument` each reuse one span, so the member gets a span of its own.
  const member = call.request.argument(3);
  if (call.keyspace.peek(call.key(1)) === Kind.Absent) {
    call.reply.flag(false);
    return;
  }
  // A large set is split over many records. Ask for the one that holds the member in both sets, so that both disk reads
  // start before `NOT_RESIDENT` makes the command wait.
  const isResident = setAt(call, 1).requireField(member);
  if (!setAt(call, 2).requireField(member) || !isResident) throw NOT_RESIDENT;
  const source = setAt(call, 1);
  const isMember = source.get(member) !== null;
  if (isMember && !call.argument(1).equals(call.otherArgument(2))) {
    source.delete(member);
    source.commit();
    const target = setAt(call, 2);
    target.add(member);
    target.commit();
  }
  call.reply.flag(isMember);
}

function spop(call: Call): void {
  const { request, reply } = call;
  if (request.count > 3) throw syntaxError();
  const count = request.count === 3 ? countArgument(call, 2) : 1;
  const set = setAt(call, 1);
  const { length } = set;
  if (request.count === 3) reply.set(Math.min(count, length));
  else if (length === 0) reply.nil();
  const picks = pickFields(call, set, count, (member) => {
    reply.bulk(member);
  });
  if (picks === null) call.keyspace.remove(call.key(1));
  else set.deletePicks(picks);
}

/** Commands on the members of a set. */
export const sets: CommandFamily = {
  group: 'set',
  rows: [
    {
      name: 'sadd',
      arity: -3,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW insert',
      syntax: 'key member...',
      summary: 'Adds members to a set, and returns how many are new.',
      run: sadd,
    },
    deletionRow('srem', setAt, 'key member...', 'Removes members, and with the last one the key.'),
    {
      name: 'smove',
      arity: 4,
      flags: ['write', 'fast'],
      keys: TWO_KEYS,
      keyUse: ['RW access delete', 'RW insert'],
      announce: ({ events }): void => {
        events.report(1, 'srem');
        events.report(2, 'sadd');
      },
      syntax: 'source destination member',
      summary: 'Moves a member to another set.',
      run: smove,
    },
    {
      name: 'spop',
      arity: -2,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW access delete',
      syntax: 'key [count]',
      summary: 'Removes and returns random members.',
      run: spop,
    },
    lengthRow('scard', setAt, USES_HOT_COPY, 'Returns the number of members.'),
    {
      name: 'sismember',
      arity: 3,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RO',
      syntax: 'key member',
      summary: 'Says whether a set has a member.',
      run: replying((call) => Number(setAt(call, 1).get(call.argument(2)) !== null)),
      route: USES_HOT_COPY,
    },
    {
      name: 'smismember',
      arity: -3,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key member...',
      summary: 'Says for each of several members whether the set has it.',
      run: smismember,
      route: USES_HOT_COPY,
    },
    {
      name: 'smembers',
      arity: 2,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key',
      summary: 'Returns all members.',
      run: smembers,
      route: USES_HOT_COPY,
    },
    {
      name: 'srandmember',
      arity: -2,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key [count]',
      summary: 'Returns random members. A negative count allows repeats.',
      run: (call): void => {
        replyRandomFields(call, setAt, null);
      },
      route: USES_HOT_COPY,
    },
    {
      name: 'sscan',
      arity: -3,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key cursor [MATCH pattern] [COUNT count]',
      summary: 'Returns the members, some at a time.',
      run: (call): void => {
        replyScanOfFields(call, setAt, null);
      },
      route: USES_CURSOR,
    },
  ],
};
