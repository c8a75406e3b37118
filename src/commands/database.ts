import { ReplyError } from '../resp/reply-error.js';
import type { Call } from './call.js';

const INT32_LIMIT = 2 ** 31;

/** Refuses any database but 0, the only one, as a Redis with `databases 1` does. */
export function checkDatabaseArgument(call: Call, index: number): void {
  const database = call.integer(index);
  if (database < -INT32_LIMIT || database >= INT32_LIMIT) {
    throw new ReplyError(
      `ERR value is out of range, value must between ${-INT32_LIMIT} and ${INT32_LIMIT - 1}`,
    );
  }
  if (database !== 0) throw new ReplyError('ERR DB index is out of range');
}
