import { parseInt64, type Span } from '../../base/index.js';
import { type HashValue, NO_DEADLINE, NO_EXPIRY } from '../../storage/index.js';
import type { Call } from '../call.js';
import {
  deadlineArgument,
  type FieldRange,
  fieldsAt,
  FIELDS_SYNTAX,
} from '../collections/field-arguments.js';
import { demandFields, hashAt } from '../collections/opening.js';
import { type CommandFamily, type CommandRow, ONE_KEY } from '../command.js';
import {
  type Condition,
  conditionHolds,
  CONDITIONS,
  EX,
  EXAT,
  PX,
  PXAT,
  type TimeFormat,
} from '../helpers/expiry-times.js';

/** The codes that Redis replies with for each field. */
const FieldResult = { NoField: -2, NoLifetime: -1, ConditionFailed: 0, Done: 1, Deleted: 2 } as const;

/**
 * Replies with a number for each field. `answer` handles the fields that exist, given each one's deadline: its expiry
 * time in epoch milliseconds.
 */
function answerEach(
  call: Call,
  hash: HashValue,
  { first, end }: FieldRange,
  answer: (deadline: number, field: Span) => number,
): void {
  const { reply } = call;
  demandFields(call, hash, first, 1, end);
  reply.array(end - first);
  for (let index = first; index < end; index++) {
    const field = call.argument(index);
    const deadline = hash.deadlineOf(field);
    reply.integer(deadline === null ? FieldResult.NoField : answer(deadline, field));
  }
  hash.commit();
}

/** Parses what follows the time. The condition usually comes before the fields, but Redis 8 also takes it after them. */
function conditionAndFields(call: Call): [Condition | undefined, FieldRange] {
  const { request } = call;
  const badCount = 'ERR Parameter `numFields` should be greater than 0';
  const conditionAt = (index: number): Condition | undefined =>
    CONDITIONS.find((word) => request.is(index, word));
  const leading = conditionAt(3);
  if (leading !== undefined) return [leading, fieldsAt(call, 4, request.count, badCount)];
  const last = request.count - 1;
  const trailing = parseInt64(call.argument(4)) === last - 5 ? conditionAt(last) : undefined;
  return [trailing, fieldsAt(call, 3, trailing === undefined ? request.count : last, badCount)];
}

function expire(call: Call, format: TimeFormat): void {
  const hash = hashAt(call, 1);
  const wanted = deadlineArgument(call, 2, format);
  const [condition, fields] = conditionAndFields(call);
  answerEach(call, hash, fields, (deadline, field) => {
    const current = deadline === NO_DEADLINE ? NO_EXPIRY : deadline;
    if (condition !== undefined && !conditionHolds(condition, current, wanted))
      return FieldResult.ConditionFailed;
    if (wanted <= call.keyspace.expiryNow) {
      hash.delete(field);
      return FieldResult.Deleted;
    }
    hash.setDeadline(field, wanted);
    return FieldResult.Done;
  });
}

function persist(call: Call): void {
  const hash = hashAt(call, 1);
  answerEach(call, hash, fieldsAt(call, 2), (deadline, field) => {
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
      call.events.report(
        1,
        deadlineArgument(call, 2, format) <= call.keyspace.expiryNow ? 'hdel' : 'hexpire',
      );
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
      answerEach(call, hashAt(call, 1), fieldsAt(call, 2), (deadline) =>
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
