import { type Int64, withinInt64 } from '../bytes/integer.js';
import { ReplyError } from '../resp/reply-error.js';
import { NO_EXPIRY } from '../store/record-header.js';
import type { Call } from './call.js';

/** How an argument gives a time, named after the option of `SET` that takes it so. */
export interface TimeFormat {
  readonly option: string;
  readonly unitMs: 1 | 1000;
  readonly isRelative: boolean;
}

export const EX: TimeFormat = { option: 'ex', unitMs: 1000, isRelative: true };
export const PX: TimeFormat = { option: 'px', unitMs: 1, isRelative: true };
export const EXAT: TimeFormat = { option: 'exat', unitMs: 1000, isRelative: false };
export const PXAT: TimeFormat = { option: 'pxat', unitMs: 1, isRelative: false };

export const CONDITIONS = ['nx', 'xx', 'gt', 'lt'] as const;
export type Condition = (typeof CONDITIONS)[number];

/** A key or field with no lifetime counts as expiring later than any other. */
export function holds(condition: Condition, current: number, wanted: number): boolean {
  if (current === NO_EXPIRY) return condition === 'nx' || condition === 'lt';
  return (
    condition === 'xx' || (condition === 'gt' && wanted > current) || (condition === 'lt' && wanted < current)
  );
}

/** The argument as milliseconds since the epoch. It may be in the past. */
export function timeArgument(call: Call, index: number, format: TimeFormat): number {
  return toEpochMs(call, call.int64(index), format);
}

/** The same, for the commands that take only a positive number. */
export function positiveTimeArgument(call: Call, index: number, format: TimeFormat): number {
  const amount = call.int64(index);
  if (amount <= 0) throw invalidTime(call);
  return toEpochMs(call, amount, format);
}

function toEpochMs(call: Call, amount: Int64, { unitMs, isRelative }: TimeFormat): number {
  const base = isRelative ? call.keyspace.now : 0;
  const time = Number(amount) * unitMs + base;
  if (Number.isSafeInteger(time)) return time;
  const scaled = withinInt64(BigInt(amount) * BigInt(unitMs));
  if (scaled === null || withinInt64(scaled + BigInt(base)) === null) throw invalidTime(call);
  return time;
}

export function invalidTime(call: Call): ReplyError {
  return new ReplyError(`ERR invalid expire time in '${call.command.fullName}' command`);
}
