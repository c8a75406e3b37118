/* Parses the operations of `BITFIELD`, and applies each to a bitmap. */
import { parseInt64, ReplyError } from '../../base/index.js';
import type { Call } from '../call.js';
import { syntaxError } from '../errors.js';
import { offsetArgument } from './offset.js';
import type { Overlay } from './overlay.js';

const ACTIONS = ['get', 'set', 'incrby'] as const;
const OVERFLOWS = ['wrap', 'sat', 'fail'] as const;

interface FieldType {
  readonly isSigned: boolean;
  readonly bits: number;
}

export interface FieldOperation extends FieldType {
  readonly action: (typeof ACTIONS)[number];
  readonly overflow: (typeof OVERFLOWS)[number];
  readonly offset: number;
  readonly operand: bigint;
}

export function fieldOperations(call: Call): FieldOperation[] {
  const { request } = call;
  const operations: FieldOperation[] = [];
  let overflow: FieldOperation['overflow'] = 'wrap';
  for (let index = 2; index < request.count;) {
    if (request.is(index, 'overflow') && index + 1 < request.count) {
      overflow = overflowArgument(call, index + 1);
      index += 2;
      continue;
    }
    const action = ACTIONS.find((word) => request.is(index, word));
    const next = index + (action === 'get' ? 3 : 4);
    if (action === undefined || next > request.count) throw syntaxError();
    const { isSigned, bits } = typeArgument(call, index + 1);
    const offset = offsetArgument(call, index + 2, bits);
    const operand = action === 'get' ? 0n : BigInt(call.int64(index + 3));
    operations.push({ action, overflow, isSigned, bits, offset, operand });
    index = next;
  }
  return operations;
}

/** Returns the operation's reply, which is null if it overflows under `OVERFLOW FAIL`. */
export function applyOperation(operation: FieldOperation, overlay: Overlay): bigint | null {
  const { action, offset, bits, operand } = operation;
  const old = wrapped(operation, overlay.read(offset, bits));
  if (action === 'get') return old;
  const value = fitted(operation, action === 'set' ? operand : old + operand);
  // Even a failed operation extends the bitmap.
  overlay.write(offset, bits, value ?? old);
  return value === null || action === 'incrby' ? value : old;
}

function wrapped({ isSigned, bits }: FieldType, value: bigint): bigint {
  return isSigned ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value);
}

/** Applies the `OVERFLOW` rule to a value that may not fit the field. Null means that the operation fails. */
function fitted(operation: FieldOperation, value: bigint): bigint | null {
  const { action, overflow, isSigned, bits } = operation;
  const within = wrapped(operation, value);
  if (within === value || overflow === 'wrap') return within;
  if (overflow === 'fail') return null;
  const max = (1n << BigInt(isSigned ? bits - 1 : bits)) - 1n;
  // Redis checks the value of a `SET` in 64-bit arithmetic, so some values that are too low count as too high.
  const isTooHigh = action === 'set' ? !isSigned || BigInt.asIntN(64, max - value) < 0n : value > max;
  if (isTooHigh) return max;
  return isSigned ? -max - 1n : 0n;
}

function overflowArgument({ request }: Call, index: number): FieldOperation['overflow'] {
  const overflow = OVERFLOWS.find((word) => request.is(index, word));
  if (overflow === undefined) throw new ReplyError('ERR Invalid OVERFLOW type specified');
  return overflow;
}

function typeArgument(call: Call, index: number): FieldType {
  const type = call.otherArgument(index);
  const isSigned = type.startsWith('i');
  const maxBits = isSigned ? 64 : type.startsWith('u') ? 63 : 0;
  type.start++;
  const bits = Number(parseInt64(type));
  if (bits < 1 || bits > maxBits) {
    throw new ReplyError(
      'ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.',
    );
  }
  return { isSigned, bits };
}
