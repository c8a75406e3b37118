/* Arithmetic for the increment commands of strings and hashes, with Redis's errors. */
import {
  addInt64,
  addLongDoubles,
  formatLongDouble,
  type Int64,
  type LongDouble,
  parseLongDouble,
  ReplyError,
  type Span,
} from '../../base/index.js';

/** Redis refuses to parse longer text as a float. Checking here only avoids turning a huge value into a string. */
const MAX_FLOAT_BYTES = 5 * 1024;

export function integerSum(a: Int64, b: Int64): Int64 {
  const sum = addInt64(a, b);
  if (sum === null) throw new ReplyError('ERR increment or decrement would overflow');
  return sum;
}

export function floatOf(text: Span, problem = 'ERR value is not a valid float'): LongDouble {
  const value = text.length > MAX_FLOAT_BYTES ? null : parseLongDouble(text.latin1());
  if (value === null) throw new ReplyError(problem);
  return value;
}

export function floatSumText(a: LongDouble, b: LongDouble): string {
  const sum = addLongDoubles(a, b);
  if (sum === null) throw new ReplyError('ERR increment would produce NaN or Infinity');
  return formatLongDouble(sum);
}
