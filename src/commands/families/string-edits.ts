import {
  EMPTY_SPAN,
  type Int64,
  INT64_MIN,
  LONG_DOUBLE_ZERO,
  parseInt64,
  ReplyError,
} from '../../base/index.js';
import { Kind } from '../../storage/index.js';
import type { Call } from '../call.js';
import { always, type CommandFamily, type CommandRow, ONE_KEY } from '../command.js';
import { notAnInteger } from '../errors.js';
import { floatOf, floatSumText, integerSum } from '../helpers/arithmetic.js';
import {
  overwrite,
  peekString,
  readString,
  rewriteString,
  spliceString,
  viewOf,
} from '../helpers/string-values.js';
import { USES_COPY } from '../routing/route.js';

function checkLength(call: Call, length: number): void {
  if (length > call.settings['proto-max-bulk-len']) {
    throw new ReplyError('ERR string exceeds maximum allowed size (proto-max-bulk-len)');
  }
}

/**
 * `STRLEN` normally needs only a record's header. A quantized or compressed record stores its decoded length in its
 * value, so this fetches the value too.
 */
function strlenNeeds(call: Call): boolean {
  const { keyspace } = call;
  const key = call.key(1);
  return keyspace.peek(key) !== Kind.String || !keyspace.isCoded(key) || call.claim.require(key);
}

function strlen(call: Call): void {
  const key = call.key(1);
  const isStored = viewOf(call, key) === undefined && call.keyspace.peek(key) === Kind.String;
  if (isStored) call.keyspace.noteUse(key);
  call.reply.integer(isStored ? call.keyspace.valueBytes(key) : (peekString(call)?.length ?? 0));
}

function append(call: Call): void {
  const old = peekString(call);
  const oldLength = old?.length ?? 0;
  const suffix = call.argument(2);
  checkLength(call, oldLength + suffix.length);
  spliceString(call, old, oldLength, 0, suffix);
  call.reply.integer(oldLength + suffix.length);
}

function setrange(call: Call): void {
  const offset = call.integer(2);
  if (offset < 0) throw new ReplyError('ERR offset is out of range');
  const old = peekString(call);
  const oldLength = old?.length ?? 0;
  const patch = call.argument(3);
  if (patch.length === 0) {
    call.reply.integer(oldLength);
    return;
  }
  checkLength(call, offset + patch.length);
  overwrite(call, old, offset, patch);
  call.reply.integer(Math.max(oldLength, offset + patch.length));
}

function getrange(call: Call): void {
  const from = call.int64(2);
  const through = call.int64(3);
  const value = readString(call) ?? EMPTY_SPAN;
  const position = (index: Int64): number =>
    Math.max(index < 0 ? value.length + Number(index) : Number(index), 0);
  const start = position(from);
  const end = Math.min(position(through) + 1, value.length);
  const isEmpty = start >= end || (from < 0 && through < 0 && from > through);
  call.reply.bulk(
    isEmpty ? EMPTY_SPAN : call.argument(1).point(value.region, value.start + start, value.start + end),
  );
}

function increment(call: Call, amount: Int64): void {
  const old = peekString(call);
  const value = old === null ? 0 : parseInt64(old);
  if (value === null) throw notAnInteger();
  const sum = integerSum(value, amount);
  rewriteString(call, old, String(sum));
  call.reply.integer(sum);
}

function decrby(call: Call): void {
  const amount = call.int64(2);
  if (amount === INT64_MIN) throw new ReplyError('ERR decrement would overflow');
  increment(call, -amount);
}

function incrbyfloat(call: Call): void {
  const old = peekString(call);
  const sum = floatSumText(old === null ? LONG_DOUBLE_ZERO : floatOf(old), floatOf(call.argument(2)));
  rewriteString(call, old, sum);
  call.reply.text(sum);
}

const GETRANGE: CommandRow = {
  name: 'getrange',
  arity: 4,
  flags: ['readonly'],
  keys: ONE_KEY,
  syntax: 'key start end',
  summary: 'Returns part of a string.',
  run: getrange,
  route: USES_COPY,
};

function stepper(name: string, step: 1 | -1, summary: string): CommandRow {
  return {
    name,
    arity: 2,
    flags: ['write', 'denyoom', 'fast'],
    keys: ONE_KEY,
    event: 'incrby',
    syntax: 'key',
    summary,
    run: (call): void => {
      increment(call, step);
    },
  };
}

/** Commands that treat strings as byte ranges or as numbers. */
export const stringEdits: CommandFamily = {
  group: 'string',
  rows: [
    {
      name: 'strlen',
      arity: 2,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RO',
      ignoresValues: always,
      syntax: 'key',
      summary: "Returns a string's length.",
      needs: strlenNeeds,
      run: strlen,
      route: USES_COPY,
    },
    GETRANGE,
    { ...GETRANGE, name: 'substr', summary: 'An older name of `GETRANGE`.' },
    {
      name: 'append',
      arity: 3,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      keyUse: 'RW insert',
      syntax: 'key value',
      summary: 'Adds bytes to the end of a string.',
      run: append,
    },
    {
      name: 'setrange',
      arity: 4,
      flags: ['write', 'denyoom'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      syntax: 'key offset value',
      summary: 'Overwrites part of a string, padding it with zero bytes if need be.',
      run: setrange,
    },
    stepper('incr', 1, 'Adds one to an integer.'),
    stepper('decr', -1, 'Takes one from an integer.'),
    {
      name: 'incrby',
      arity: 3,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      syntax: 'key increment',
      summary: 'Adds to an integer.',
      run: (call): void => {
        increment(call, call.int64(2));
      },
    },
    {
      name: 'decrby',
      arity: 3,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      event: 'incrby',
      syntax: 'key decrement',
      summary: 'Takes from an integer.',
      run: decrby,
    },
    {
      name: 'incrbyfloat',
      arity: 3,
      flags: ['write', 'denyoom', 'fast'],
      keys: ONE_KEY,
      syntax: 'key amount',
      summary: 'Adds to a decimal number.',
      run: incrbyfloat,
    },
  ],
};
