import { parseInt64, ReplyError, type Span } from '../../base/index.js';
import { type HashValue, NO_DEADLINE, NO_EXPIRY } from '../../storage/index.js';
import type { Call } from '../call.js';
import { demandFields, hashAt } from '../collections/opening.js';
import { type CommandFamily, type CommandRow, ONE_KEY } from '../command.js';
import {
  conditionHolds,
  CONDITIONS,
  EX,
  EXAT,
  invalidTime,
  PX,
  PXAT,
  type TimeFormat,
} from '../helpers/expiry-times.js';

/** As in Redis: some time in the year 4199. */
const MAX_DEADLINE_MS = 2 ** 46 - 1;
const FIELDS_SYNTAX = 'FIELDS numfields field...';
const NOT_POSITIVE = 'ERR Number of fields must be a positive integer';

/** The codes that Redis replies with for each field. */
const FieldResult = { NoField: -2, NoLifetime: -1, ConditionFailed: 0, Done: 1, Deleted: 2 } as const;

/**
 * Replies with a number for each field after `FIELDS`, which is at `keywordAt`. `answer` handles the fields that exist,
 * given each one's deadline: its expiry time in epoch milliseconds. `badCount` is the error for a count below 1.
 */
function answerEach(
  call: Call,
  hash: HashValue,
  keywordAt: number,
  badCount: string,
  answer: (deadline: number, field: Span) => number,
): void {
  const { request, reply } = call;
  const first = keywordAt + 2;
  if (!request.is(keywordAt, 'fields'))
    throw new ReplyError('ERR Mandatory argument FIELDS is missing or not at the right position');
  const count = Number(parseInt64(call.argument(keywordAt + 1)));
  if (count < 1) throw new ReplyError(badCount);
  if (count !== request.count - first)
    throw new ReplyError('ERR The `numfields` parameter must match the number of arguments');

  demandFields(call, hash, first);
  reply.array(count);
  for (let index = first; index < request.count; index++) {
    const field = call.argument(index);
    const deadline = hash.deadlineOf(field);
    reply.integer(deadline === null ? FieldResult.NoField : answer(deadline, field));
  }
  hash.commit();
}

function deadlineArgument(call: Call, { unitMs, isRelative }: TimeFormat): number {
  const amount = call.integer(2);
  if (amount < 0) throw new ReplyError('ERR invalid expire time, must be >= 0');
  const deadline = amount * unitMs + (isRelative ? call.keyspace.now : 0);
  if (deadline > MAX_DEADLINE_MS) throw invalidTime(call);
  return deadline;
}

function expire(call: Call, format: TimeFormat): void {
  const hash = hashAt(call, 1);
  const wanted = deadlineArgument(call, format);
  const condition = CONDITIONS.find((word) => call.request.is(3, word));
  const badCount = 'ERR Parameter `numFields` should be greater than 0';
  answerEach(call, hash, condition === undefined ? 3 : 4, badCount, (deadline, field) => {
    const current = deadline === NO_DEADLINE ? NO_EXPIRY : deadline;
    if (condition !== undefined && !conditionHolds(condition, current, wanted))
      return FieldResult.ConditionFailed;
    if (wanted <= call.keyspace.now) {
      hash.delete(field);
      return FieldResult.Deleted;
    }
    hash.setDeadline(field, wanted);
    return FieldResult.Done;
  });
}

function persist(call: Call): void {
  const hash = hashAt(call, 1);
  answerEach(call, hash, 2, NOT_POSITIVE, (deadline, field) => {
    if (deadline === NO_DEADLINE) return FieldResult.NoLifetime;
    hash.setDeadline(field, NO_DEADLINE);
    return FieldResult.Done;
  });
}

function setter(name: string, format: TimeFormat, argument: string, summary: string): CommandRow {
  return {
    name,
    arity: -6,
    flags: ['write', 'denyoom', 'fast'],
    keys: ONE_KEY,
    keyUse: 'RW update',
    announce: (call): void => {
      call.events.report(1, deadlineArgument(call, format) <= call.keyspace.now ? 'hdel' : 'hexpire');
    },
    syntax: `key ${argument} [NX | XX | GT | LT] ${FIELDS_SYNTAX}`,
    summary,
    run: (call): void => {
      expire(call, format);
    },
  };
}

function getter(name: string, { unitMs, isRelative }: TimeFormat, summary: string): CommandRow {
  return {
    name,
    arity: -5,
    flags: ['readonly', 'fast'],
    keys: ONE_KEY,
    syntax: `key ${FIELDS_SYNTAX}`,
    summary,
    run: (call): void => {
      const base = isRelative ? call.keyspace.now : 0;
      answerEach(call, hashAt(call, 1), 2, NOT_POSITIVE, (deadline) =>
        deadline === NO_DEADLINE ? FieldResult.NoLifetime : Math.ceil(Math.max(deadline - base, 0) / unitMs),
      );
    },
  };
}

/** Commands on the lifetimes of hash fields. */
export const fieldExpiry: CommandFamily = {
  group: 'hash',
  rows: [
    setter('hexpire', EX, 'seconds', 'Sets the lifetime of fields in seconds.'),
    setter('hpexpire', PX, 'milliseconds', 'Sets the lifetime of fields in milliseconds.'),
    setter('hexpireat', EXAT, 'unix-time-seconds', 'Sets the second at which fields expire.'),
    setter('hpexpireat', PXAT, 'unix-time-milliseconds', 'Sets the millisecond at which fields expire.'),
    getter('httl', EX, 'Returns the seconds that fields have left.'),
    getter('hpttl', PX, 'Returns the milliseconds that fields have left.'),
    getter('hexpiretime', EXAT, 'Returns the second at which each field expires.'),
    getter('hpexpiretime', PXAT, 'Returns the millisecond at which each field expires.'),
    {
      name: 'hpersist',
      arity: -5,
      flags: ['write', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      syntax: `key ${FIELDS_SYNTAX}`,
      summary: 'Removes the lifetimes of fields.',
      run: persist,
    },
  ],
};
