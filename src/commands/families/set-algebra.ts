import { ByteBuilder, EMPTY_SPAN, parseInt64, ReplyError } from '../../base/index.js';
import { appendEntry, Kind } from '../../storage/index.js';
import type { Call } from '../call.js';
import { combine, type Combined, countCommon, type Operation, sourcesAt } from '../collections/algebra.js';
import { keyCountArgument, limitArgument } from '../collections/arguments.js';
import { setAt } from '../collections/opening.js';
import { MAX_ORDERED_INTEGERS, replyMembers } from '../collections/replies.js';
import { ALL_KEYS, type CommandFamily, type CommandRow, COUNTED_KEYS } from '../command.js';
import { syntaxError } from '../errors.js';

function combineSets(call: Call, operation: Operation, firstKey: number): Combined {
  return combine(call, operation, sourcesAt(call, firstKey, call.request.count - 1, setAt));
}

function replyCombined({ reply }: Call, { table, members }: Combined): void {
  if (
    members.length <= MAX_ORDERED_INTEGERS &&
    members.every((index) => parseInt64(table.member(index)) !== null)
  ) {
    replyMembers(
      reply,
      members.map((index) => table.member(index).latin1()),
    );
    return;
  }
  reply.set(members.length);
  for (const index of members) reply.bulk(table.member(index));
}

function returning(name: string, operation: Operation, summary: string): CommandRow {
  return {
    name,
    arity: -2,
    flags: ['readonly'],
    keys: ALL_KEYS,
    syntax: 'key...',
    summary,
    run: (call): void => {
      replyCombined(call, combineSets(call, operation, 1));
    },
  };
}

function storing(name: string, operation: Operation): CommandRow {
  return {
    name,
    arity: -3,
    flags: ['write', 'denyoom'],
    keys: ALL_KEYS,
    target: 1,
    syntax: 'destination key...',
    summary: `Stores the result of \`${name.replace('store', '').toUpperCase()}\` as a set, and returns its size.`,
    run: (call): void => {
      const { table, members } = combineSets(call, operation, 2);
      const entries = new ByteBuilder(0);
      for (const index of members) appendEntry(entries, table.member(index), EMPTY_SPAN);
      // Opened as absent, because the result replaces whatever the destination holds, of any type.
      call.set.open(call.key(1), Kind.Absent, null).replace(entries.span());
      call.reply.integer(members.length);
    },
  };
}

function sintercard(call: Call): void {
  const { request } = call;
  const lastKey = 1 + keyCountArgument(call);
  if (lastKey >= request.count)
    throw new ReplyError("ERR Number of keys can't be greater than number of args");
  let limit = Infinity;
  for (let index = lastKey + 1; index < request.count; index += 2) {
    if (!request.is(index, 'limit') || index + 1 === request.count) throw syntaxError();
    limit = limitArgument(call, index + 1);
  }
  call.reply.integer(countCommon(call, sourcesAt(call, 2, lastKey, setAt), limit));
}

/** Intersections, unions and differences of sets. */
export const setAlgebra: CommandFamily = {
  group: 'set',
  rows: [
    returning('sinter', 'inter', 'Returns the members in all of the sets.'),
    storing('sinterstore', 'inter'),
    returning('sunion', 'union', 'Returns the members in any of the sets.'),
    storing('sunionstore', 'union'),
    returning('sdiff', 'diff', 'Returns the members of the first set that are in no other.'),
    storing('sdiffstore', 'diff'),
    {
      name: 'sintercard',
      arity: -3,
      flags: ['readonly'],
      keys: COUNTED_KEYS,
      syntax: 'numkeys key... [LIMIT limit]',
      summary: 'Counts the members in all of the sets.',
      run: sintercard,
    },
  ],
};
