import {
  bitAt,
  byteOf,
  countOnes,
  EMPTY_SPAN,
  findBit,
  type Int64,
  maskOf,
  parseInt64,
  ReplyError,
  Span,
} from '../../base/index.js';
import { offsetArgument } from '../bits/offset.js';
import type { Call } from '../call.js';
import { type CommandFamily, ONE_KEY, replying } from '../command.js';
import { syntaxError } from '../errors.js';
import { overwrite, peekString, readString } from '../helpers/string-values.js';
import { USES_COPY } from '../routing/route.js';

const changedByte = Span.of(Buffer.alloc(1));

function setbit(call: Call): void {
  const offset = offsetArgument(call, 2);
  const bit = parseInt64(call.argument(3));
  if (bit !== 0 && bit !== 1) throw new ReplyError('ERR bit is not an integer or out of range');
  const old = peekString(call);
  const at = byteOf(offset);
  const isWithin = old !== null && at < old.length;
  const oldByte = isWithin ? old.region.bytes[old.start + at] : 0;
  const byte = bit === 1 ? oldByte | maskOf(offset) : oldByte & ~maskOf(offset);
  changedByte.region.bytes[0] = byte;
  if (!isWithin || byte !== oldByte) overwrite(call, old, at, changedByte);
  call.reply.flag((oldByte & maskOf(offset)) !== 0);
}

function getbit(call: Call): void {
  const offset = offsetArgument(call, 2);
  call.reply.integer(bitAt(readString(call) ?? EMPTY_SPAN, offset));
}

/** The size in bits of the unit that this argument names, `BYTE` or `BIT`, or else null. The default is a byte. */
function parseUnit({ request }: Call, index: number): number | null {
  if (index >= request.count || request.is(index, 'byte')) return 8;
  return request.is(index, 'bit') ? 1 : null;
}

function unitArgument(call: Call, index: number): number {
  const unitBits = parseUnit(call, index);
  if (unitBits === null) throw syntaxError();
  return unitBits;
}

/** The bits from unit `first` through unit `last`, either of which may count from the end. */
function bitRange(bitmap: Span, first: Int64, last: Int64, unitBits: number): [from: number, to: number] {
  const units = (bitmap.length * 8) / unitBits;
  const place = (index: Int64): number => Math.max(Number(index) + (index < 0 ? units : 0), 0);
  return [Math.min(place(first), units) * unitBits, Math.min(place(last) + 1, units) * unitBits];
}

/** Here and in `BITPOS`, Redis checks the range only if the key exists. */
function onesInRange(call: Call): number {
  const { count } = call.request;
  const bitmap = readString(call);
  if (bitmap === null) return 0;
  if (count === 2) return countOnes(bitmap, 0, bitmap.length * 8);
  if (count === 3 || count > 5) throw syntaxError();
  const [first, last] = [call.int64(2), call.int64(3)];
  if (first < 0 && last < first) return 0;
  return countOnes(bitmap, ...bitRange(bitmap, first, last, unitArgument(call, 4)));
}

function firstPosition(call: Call): number {
  const { count } = call.request;
  const bit = call.integer(2);
  if (bit !== 0 && bit !== 1) throw new ReplyError('ERR The bit argument must be 1 or 0.');
  const bitmap = readString(call);
  if (bitmap === null) return bit === 1 ? -1 : 0;
  if (count > 6) throw syntaxError();
  const first = count > 3 ? call.int64(3) : 0;
  const unitBits = unitArgument(call, 5);
  const hasEnd = count > 4;
  const [from, to] = bitRange(bitmap, first, hasEnd ? call.int64(4) : -1, unitBits);
  const position = findBit(bitmap, bit, from, to);
  // With no end given, the string counts as padded with zeros.
  return position === -1 && bit === 0 && !hasEnd && from < to ? to : position;
}

/**
 * Whether `[start [end [BYTE | BIT]]]` is malformed, from the argument at `startAt` on. Redis 7.0 looks at the key
 * before the range, and later releases look at the range first, so only the backend knows which error to give.
 */
function hasBadRange(call: Call, startAt: number): boolean {
  const { request } = call;
  const unitAt = startAt + 2;
  for (let index = startAt; index < Math.min(unitAt, request.count); index++)
    if (parseInt64(call.argument(index)) === null) return true;
  return request.count > unitAt + 1 || parseUnit(call, unitAt) === null;
}

/** Strings as bitmaps. */
export const bits: CommandFamily = {
  group: 'bitmap',
  rows: [
    {
      name: 'setbit',
      arity: 4,
      flags: ['write', 'denyoom'],
      keys: ONE_KEY,
      syntax: 'key offset value',
      summary:
        'Sets or clears one bit of a string, padding it with zeros if need be, and returns the old bit.',
      run: setbit,
    },
    {
      name: 'getbit',
      arity: 3,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      syntax: 'key offset',
      summary: 'Returns one bit.',
      run: getbit,
      route: USES_COPY,
    },
    {
      name: 'bitcount',
      arity: -2,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key [start end [BYTE | BIT]]',
      summary: 'Counts the bits that are set.',
      run: replying(onesInRange),
      // Valkey takes a start with no end, and Redis does not.
      route: { ...USES_COPY, needsOwner: (call) => call.request.count === 3 || hasBadRange(call, 2) },
    },
    {
      name: 'bitpos',
      arity: -3,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key bit [start [end [BYTE | BIT]]]',
      summary: 'Returns the position of the first bit that is set, or clear.',
      run: replying(firstPosition),
      route: { ...USES_COPY, needsOwner: (call) => hasBadRange(call, 3) },
    },
  ],
};
