/* Parsers for arguments that several `FEATURE` commands share. */
import { ReplyError } from '../../base/index.js';
import { MAX_TIME_MS } from '../../tables/index.js';
import type { Call } from '../call.js';

const MAX_COST_LENGTH = 64;
const UNSIGNED_DECIMAL = /^(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** The value of `COST`: the milliseconds that it would take to recompute a record. */
export function costArgument(call: Call, index: number): number {
  const text = call.request.text(index, MAX_COST_LENGTH + 1);
  const costMs = Number(text);
  if (text.length > MAX_COST_LENGTH || !UNSIGNED_DECIMAL.test(text) || costMs === Infinity) {
    throw new ReplyError('ERR COST must be a number of milliseconds, zero or more');
  }
  return costMs;
}

/** A time in epoch milliseconds, for a table that aggregates events over windows of time. */
export function windowTimeArgument(call: Call, index: number): number {
  const time = call.integer(index);
  if (Math.abs(time) > MAX_TIME_MS)
    throw new ReplyError('ERR a time must be milliseconds since 1970, before the year 10000');
  return time;
}
