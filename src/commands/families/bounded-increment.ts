import {
  addLongDoubles,
  compareLongDoubles,
  formatLongDouble,
  INT64_MAX,
  INT64_MIN,
  isInfinite,
  LONG_DOUBLE_MAX,
  LONG_DOUBLE_ZERO,
  type LongDouble,
  negateLongDouble,
  parseInt64,
  ReplyError,
  type ReplyWriter,
  type Span,
} from '../../base/index.js';
import { NO_EXPIRY } from '../../storage/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, ONE_KEY } from '../command.js';
import { syntaxError } from '../errors.js';
import { floatOf } from '../helpers/arithmetic.js';
import { positiveTimeArgument, TIME_SYNTAX, type TimeFormat, timeOption } from '../helpers/expiry-times.js';
import { peekString, rewriteString } from '../helpers/string-values.js';

/** The arithmetic of one kind of number, so that integers and floats share one handler. */
interface Arithmetic<Value> {
  readonly zero: Value;
  readonly one: Value;
  readonly lowest: Value;
  readonly highest: Value;
  /** Completes "applied increment would ...". */
  readonly overflow: string;
  /** `subject` names the text in an error. */
  parse(text: Span, subject: string): Value;
  isInfinite(value: Value): boolean;
  /** Null if the sum is out of range. */
  add(a: Value, b: Value): Value | null;
  subtract(a: Value, b: Value): Value | null;
  isLess(a: Value, b: Value): boolean;
  format(value: Value): string;
  reply(writer: ReplyWriter, value: Value): void;
}

const inRange = (value: bigint): bigint | null => (value < INT64_MIN || value > INT64_MAX ? null : value);

const INTEGERS: Arithmetic<bigint> = {
  zero: 0n,
  one: 1n,
  lowest: INT64_MIN,
  highest: INT64_MAX,
  overflow: 'overflow',
  parse(text, subject) {
    const value = parseInt64(text);
    if (value === null) throw new ReplyError(`ERR ${subject} is not an integer or out of range`);
    return BigInt(value);
  },
  isInfinite: () => false,
  add: (a, b) => inRange(a + b),
  subtract: (a, b) => inRange(a - b),
  isLess: (a, b) => a < b,
  format: String,
  reply(writer, value) {
    writer.integer(value);
  },
};

const FLOATS: Arithmetic<LongDouble> = {
  zero: LONG_DOUBLE_ZERO,
  one: { significand: 1n, exponent: 0 },
  lowest: negateLongDouble(LONG_DOUBLE_MAX),
  highest: LONG_DOUBLE_MAX,
  overflow: 'be Infinity',
  parse: (text, subject) => floatOf(text, `ERR ${subject} is not a valid float`),
  isInfinite,
  add: addLongDoubles,
  subtract: (a, b) => addLongDoubles(a, negateLongDouble(b)),
  isLess: (a, b) => compareLongDoubles(a, b) < 0,
  format: formatLongDouble,
  reply(writer, value) {
    // The text has more digits than a JavaScript number could hold.
    writer.double(0, () => formatLongDouble(value));
  },
};

/** The options that take a value, and those that do not. */
const VALUED = ['byint', 'byfloat', 'lbound', 'ubound'] as const;
const FLAGS = ['saturate', 'persist', 'enx'] as const;
type Option = (typeof VALUED)[number] | (typeof FLAGS)[number] | 'time';
const CONFLICTS: Partial<Record<Option, readonly Option[]>> = {
  byint: ['byfloat'],
  byfloat: ['byint'],
  persist: ['time', 'enx'],
  time: ['persist'],
  enx: ['persist'],
};

interface Options {
  /** For each option that was given, the position of its last argument. */
  readonly given: Partial<Record<Option, number>>;
  readonly time: TimeFormat | null;
}

function amountOf<Value>(numbers: Arithmetic<Value>, text: Span): Value {
  const amount = numbers.parse(text, 'Increment');
  if (numbers.isInfinite(amount)) throw new ReplyError('ERR BYFLOAT increment cannot be Infinity');
  return amount;
}

/** Checks each option as it comes, so that of several mistakes it reports the one that Redis does. */
function optionsOf(call: Call): Options {
  const { request } = call;
  const given: Options['given'] = {};
  let time: TimeFormat | null = null;
  for (let index = 2; index < request.count; index++) {
    const isHere = (word: string): boolean => request.is(index, word);
    const format = timeOption(request, index);
    const valued = format === null ? VALUED.find(isHere) : 'time';
    const option = valued ?? FLAGS.find(isHere);
    if (option === undefined || option in given || (valued !== undefined && ++index === request.count))
      throw syntaxError();
    if (CONFLICTS[option]?.some((other) => other in given)) throw syntaxError();
    if (option === 'byint') amountOf(INTEGERS, call.argument(index));
    if (option === 'byfloat') amountOf(FLOATS, call.argument(index));
    given[option] = index;
    time ??= format;
  }
  return { given, time };
}

function increment<Value>(call: Call, numbers: Arithmetic<Value>, { given, time }: Options): void {
  const argument = (index: number | undefined, subject: string): Value | null =>
    index === undefined ? null : numbers.parse(call.argument(index), subject);
  const amountAt = given.byint ?? given.byfloat;
  const amount = amountAt === undefined ? numbers.one : amountOf(numbers, call.argument(amountAt));
  const lower = argument(given.lbound, 'LBOUND') ?? numbers.lowest;
  const upper = argument(given.ubound, 'UBOUND') ?? numbers.highest;
  if (numbers.isLess(upper, lower)) throw new ReplyError("ERR LBOUND can't be greater than UBOUND");
  if ('enx' in given && time === null) throw new ReplyError('ERR ENX flag requires an expiration');
  const expiresAt = time === null ? null : positiveTimeArgument(call, given.time as number, time);

  const text = peekString(call);
  const old = text === null ? numbers.zero : numbers.parse(text, 'value');
  if (numbers.isInfinite(old)) throw new ReplyError('ERR value cannot be Infinity');
  const sum = numbers.add(old, amount);
  const isTooLow = sum === null ? numbers.isLess(amount, numbers.zero) : numbers.isLess(sum, lower);
  const isWithinBounds = sum !== null && !isTooLow && !numbers.isLess(upper, sum);
  if (!isWithinBounds && !('saturate' in given)) {
    replyPair(call.reply, numbers, old, numbers.zero);
    return;
  }
  const value = isWithinBounds ? sum : isTooLow ? lower : upper;
  const applied = numbers.subtract(value, old);
  if (applied === null) throw new ReplyError(`ERR applied increment would ${numbers.overflow}`);
  replyPair(call.reply, numbers, value, applied);

  const hadLifetime = text !== null && call.keyspace.header(call.key(1)).expiresAt !== NO_EXPIRY;
  const newExpiry = 'persist' in given ? NO_EXPIRY : hadLifetime && 'enx' in given ? null : expiresAt;
  store(call, text, numbers.format(value), newExpiry);
  if (newExpiry === NO_EXPIRY && hadLifetime) call.events.add(1, 'persist', 'generic');
  else if (newExpiry !== null && newExpiry > call.keyspace.expiryNow) call.events.add(1, 'expire', 'generic');
}

function replyPair<Value>(
  reply: ReplyWriter,
  numbers: Arithmetic<Value>,
  value: Value,
  applied: Value,
): void {
  reply.array(2);
  numbers.reply(reply, value);
  numbers.reply(reply, applied);
}

/**
 * Works as `INCR` followed by `EXPIRE` or `PERSIST`. So the record keeps its other attributes, and a table with `save`
 * sends the number to its origin even if the time has passed. A null `expiresAt` keeps the key's lifetime.
 */
function store(call: Call, old: Span | null, text: string, expiresAt: number | null): void {
  const { keyspace } = call;
  const { changeCount } = keyspace;
  if (expiresAt === null) {
    rewriteString(call, old, text);
    return;
  }
  keyspace.atomically(() => {
    rewriteString(call, old, text);
    const key = call.key(1);
    if (expiresAt !== NO_EXPIRY && expiresAt <= keyspace.expiryNow) keyspace.remove(key);
    else if (expiresAt !== keyspace.header(key).expiresAt) keyspace.setExpiry(key, expiresAt);
  });
  keyspace.countAsChanges(changeCount, 1);
}

export const boundedIncrement: CommandFamily = {
  group: 'string',
  rows: [
    {
      name: 'increx',
      arity: -2,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      syntax: `key [BYFLOAT amount | BYINT increment] [SATURATE] [LBOUND lowest] [UBOUND highest] [${TIME_SYNTAX} | PERSIST] [ENX]`,
      summary:
        'Adds to a number if the sum is within bounds, and sets its lifetime. Returns the number and what was added.',
      announce: (call): void => {
        call.events.report(1, 'byfloat' in call.parsed(optionsOf).given ? 'incrbyfloat' : 'incrby');
      },
      run: (call): void => {
        const options = call.parsed(optionsOf);
        if ('byfloat' in options.given) increment(call, FLOATS, options);
        else increment(call, INTEGERS, options);
      },
    },
  ],
};
