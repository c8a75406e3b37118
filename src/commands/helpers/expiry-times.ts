import { type Int64, INT64_MAX, ReplyError, type Request, withinInt64 } from '../../base/index.js';
import { Kind, NO_EXPIRY } from '../../storage/index.js';
import type { Call } from '../call.js';

/** The format of a time argument. Each is named after the `SET` option that uses it. */
export interface TimeFormat {
  readonly option: string;
  readonly unitMs: 1 | 1000;
  readonly isRelative: boolean;
}

export const EX: TimeFormat = { option: 'ex', unitMs: 1000, isRelative: true };
export const PX: TimeFormat = { option: 'px', unitMs: 1, isRelative: true };
export const EXAT: TimeFormat = { option: 'exat', unitMs: 1000, isRelative: false };
export const PXAT: TimeFormat = { option: 'pxat', unitMs: 1, isRelative: false };

const TIME_FORMATS = [EX, PX, EXAT, PXAT];

export const TIME_SYNTAX =
  'EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds';

const NO_SUCH_KEY = -2;
const NO_LIFETIME = -1;

export const CONDITIONS = ['nx', 'xx', 'gt', 'lt'] as const;
export type Condition = (typeof CONDITIONS)[number];

/** A key or field with no lifetime counts as expiring later than any other. */
export function conditionHolds(condition: Condition, current: number, wanted: number): boolean {
  if (current === NO_EXPIRY) return condition === 'nx' || condition === 'lt';
  return (
    condition === 'xx' || (condition === 'gt' && wanted > current) || (condition === 'lt' && wanted < current)
  );
}

/** The argument as milliseconds since the epoch. It may be in the past. */
export function timeArgument(call: Call, index: number, format: TimeFormat): number {
  return toEpochMs(call, call.int64(index), format);
}

/** Like `timeArgument`, for commands that accept only a positive number. */
export function positiveTimeArgument(call: Call, index: number, format: TimeFormat): number {
  const amount = call.int64(index);
  if (amount <= 0) throw invalidTime(call);
  return toEpochMs(call, amount, format);
}

/** If this argument is `EX`, `PX`, `EXAT` or `PXAT`, returns the format of the time that follows it. */
export function timeOption(request: Request, index: number): TimeFormat | null {
  for (const format of TIME_FORMATS) if (request.is(index, format.option)) return format;
  return null;
}

/** If this argument is `EX` or `PX`, returns the format of the lifetime that follows it. */
export function lifetimeOption({ request }: Call, index: number): TimeFormat | null {
  return request.is(index, 'ex') ? EX : request.is(index, 'px') ? PX : null;
}

/** A positive lifetime, in milliseconds from now. */
export function lifetimeArgument(call: Call, index: number, format: TimeFormat): number {
  return positiveTimeArgument(call, index, format) - call.keyspace.now;
}

/** When the first key expires, in this format; -1 if it never does, and -2 if it does not exist. */
export function expiryOf(call: Call, { unitMs, isRelative }: TimeFormat): Int64 {
  const { keyspace } = call;
  const key = call.key(1);
  if (keyspace.peek(key) === Kind.Absent) return NO_SUCH_KEY;
  const storedUntil = keyspace.header(key).expiresAt;
  if (storedUntil === NO_EXPIRY) return NO_LIFETIME;
  // A value that a table's function made may be stored past its validity, so that it can be served stale. Clients are
  // told when its validity ends.
  const expiresAt = Math.min(storedUntil, Math.max(call.features.reads.validUntil(key), keyspace.now));
  const time = Math.round((isRelative ? expiresAt - keyspace.now : expiresAt) / unitMs);
  // The largest times are rounded as doubles, which may take them past the 64-bit range.
  return time > INT64_MAX ? INT64_MAX : Number.isSafeInteger(time) ? time : BigInt(time);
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
