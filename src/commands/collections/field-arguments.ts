/* Parsers for the arguments of hash commands, above all of those that list their fields as `FIELDS numfields field...`. */
import { parseInt64, ReplyError, type Request } from '../../base/index.js';
import type { Call } from '../call.js';
import { echoedArgument } from '../errors.js';
import { invalidTime, type TimeFormat, timeOption } from '../helpers/expiry-times.js';

export const FIELDS_SYNTAX = 'FIELDS numfields field...';

/** As in Redis: some time in the year 4199. */
const MAX_DEADLINE_MS = 2 ** 46 - 1;
const MAX_FIELD_COUNT = 2 ** 31 - 1;
/** A field shares one record with its value and a few neighbouring fields, and a record must be under 1 GB. */
const MAX_PAIR_BYTES = 1023 * 2 ** 20;

/** The positions of a request's fields. `end` is exclusive. */
export interface FieldRange {
  readonly first: number;
  readonly end: number;
}

/** Checks the fields and values that alternate from `first` up to `end`. */
export function checkPairSizes(request: Request, first: number, end: number): void {
  for (let index = first; index < end; index += 2) {
    if (request.length(index) + request.length(index + 1) > MAX_PAIR_BYTES)
      throw new ReplyError('ERR a field and its value exceed maximum allowed size (1023 MB)');
  }
}

/** A field's deadline is its expiry time, in milliseconds since 1970. It may be in the past. */
export function deadlineArgument(call: Call, index: number, { unitMs, isRelative }: TimeFormat): number {
  const amount = call.integer(index);
  if (amount < 0) throw new ReplyError('ERR invalid expire time, must be >= 0');
  const deadline = amount * unitMs + (isRelative ? call.keyspace.now : 0);
  if (deadline > MAX_DEADLINE_MS) throw invalidTime(call);
  return deadline;
}

/** For `FIELDS` at `keywordAt`, with fields that fill the arguments up to `end`. `badCount` is for a count below 1. */
export function fieldsAt(
  call: Call,
  keywordAt: number,
  end = call.request.count,
  badCount = 'ERR Number of fields must be a positive integer',
): FieldRange {
  const first = keywordAt + 2;
  if (!call.request.is(keywordAt, 'fields'))
    throw new ReplyError('ERR Mandatory argument FIELDS is missing or not at the right position');
  const count = Number(parseInt64(call.argument(keywordAt + 1)));
  if (count < 1) throw new ReplyError(badCount);
  if (count !== end - first)
    throw new ReplyError('ERR The `numfields` parameter must match the number of arguments');
  return { first, end };
}

/** What one of `HGETEX` and `HSETEX` takes besides a time. */
export interface FieldGrammar<Flag extends string> {
  /** The number of arguments for each field. */
  readonly step: number;
  /** The option that may be given instead of a time. */
  readonly keyword: 'persist' | 'keepttl';
  /** Pairs of options, of each of which at most one may be given. */
  readonly choices: readonly (readonly [Flag, Flag])[];
}

export interface FieldOptions<Flag extends string> extends FieldRange {
  readonly deadline: number | null;
  /** Whether the grammar's `keyword` was given. */
  readonly hasKeyword: boolean;
  readonly flags: readonly Flag[];
}

/** Parses the arguments after the key. As in Redis, options may come before or after the fields. */
export function fieldOptions<Flag extends string>(
  call: Call,
  { step, keyword, choices }: FieldGrammar<Flag>,
): FieldOptions<Flag> {
  const { request } = call;
  const flags: Flag[] = [];
  let fields: FieldRange | null = null;
  let deadline: number | null = null;
  let hasKeyword = false;
  for (let index = 2; index < request.count; index++) {
    const time = timeOption(request, index);
    if (request.is(index, 'fields')) {
      if (fields !== null) throw new ReplyError('ERR FIELDS keyword specified multiple times');
      fields = countedFields(call, index, step);
      index = fields.end - 1;
    } else if (time !== null || request.is(index, keyword)) {
      if (deadline !== null || hasKeyword) throw onlyOneOf('EX, PX, EXAT, PXAT', keyword);
      if (time === null) hasKeyword = true;
      else if (++index === request.count) throw new ReplyError('ERR missing expire time');
      else deadline = deadlineArgument(call, index, time);
    } else {
      const flag = choices.flat().find((word) => request.is(index, word));
      if (flag === undefined) throw new ReplyError(`ERR unknown argument: ${echoedArgument(request, index)}`);
      const [choice] = choices.filter((pair) => pair.includes(flag));
      if (flags.some((given) => choice.includes(given))) throw onlyOneOf(...choice);
      flags.push(flag);
    }
  }
  if (fields === null) throw new ReplyError('ERR missing FIELDS argument');
  return { first: fields.first, end: fields.end, deadline, hasKeyword, flags };
}

function countedFields(call: Call, keywordAt: number, step: number): FieldRange {
  const { count: argumentCount } = call.request;
  const first = keywordAt + 2;
  if (first >= argumentCount) throw new ReplyError('ERR wrong number of arguments');
  const count = Number(parseInt64(call.argument(keywordAt + 1)));
  if (count < 1 || count > MAX_FIELD_COUNT) throw new ReplyError('ERR invalid number of fields');
  const end = first + count * step;
  if (end > argumentCount) throw new ReplyError('ERR wrong number of arguments');
  return { first, end };
}

function onlyOneOf(some: string, other: string): ReplyError {
  return new ReplyError(
    `ERR Only one of ${some.toUpperCase()} or ${other.toUpperCase()} arguments can be specified`,
  );
}
