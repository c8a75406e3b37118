import { parseDouble, parseInt64, parseLongDouble, ReplyError, type Span } from '../../base/index.js';
import type { Call } from '../call.js';

/** Redis keeps a deadline in milliseconds since 1970, in a signed 64-bit integer. */
const MAX_DEADLINE_MS = 2 ** 63;

/** Reads the timeout that the command's row declares, in milliseconds. Returns null if this request has none. */
export function timeoutArgument(
  call: Call,
  index = call.command.row.timeout?.at(call.request),
): number | null {
  const { timeout } = call.command.row;
  if (index === undefined) return null;
  const text = call.otherArgument(index);
  const timeoutMs = timeout?.unit === 'seconds' ? parseSeconds(text) : parseMilliseconds(text);
  if (timeoutMs < 0) throw new ReplyError('ERR timeout is negative');
  if (timeoutMs + call.keyspace.now >= MAX_DEADLINE_MS) throw new ReplyError('ERR timeout is out of range');
  return timeoutMs === 0 ? Infinity : timeoutMs;
}

/** Rounds up to whole milliseconds, so that a tiny timeout does not become 0, which means no timeout. */
function parseSeconds(text: Span): number {
  const seconds = parseDouble(text);
  if (seconds !== null) return Math.ceil(seconds * 1000);
  // Redis reads a long double, which also holds numbers that are too large or too small for a double.
  const wide = parseLongDouble(text.latin1());
  if (wide === null) throw new ReplyError('ERR timeout is not a float or out of range');
  const isNegative = wide.significand < 0n;
  if (wide.exponent > 0) return isNegative ? -Infinity : Infinity;
  return isNegative ? 0 : 1;
}

function parseMilliseconds(text: Span): number {
  const milliseconds = parseInt64(text);
  if (milliseconds === null) throw new ReplyError('ERR timeout is not an integer or out of range');
  return Number(milliseconds);
}
