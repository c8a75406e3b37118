/* The options of `XREAD` and `XREADGROUP`, which end at the word `STREAMS`. The keys follow, and then an id for each. */
import { ReplyError, type Request } from '../../base/index.js';
import { timeoutArgument } from '../blocking/timeouts.js';
import type { Call } from '../call.js';
import { syntaxError } from '../errors.js';
import type { KeyPositions, KeyRange, TimeoutArgument } from '../row.js';
import { integerOr } from './arguments.js';

export interface ReadOptions {
  readonly keys: KeyRange;
  /** The most entries to return for each stream. */
  readonly count: number;
  /** Null if the command does not block. */
  readonly timeoutMs: number | null;
  /** The position of the group's name, which the consumer's follows. Zero for `XREAD`. */
  readonly groupAt: number;
  /** False with `NOACK`. */
  readonly tracksDeliveries: boolean;
  /** With `CLAIM`: how long a pending entry must have been idle to be taken over. Otherwise null. */
  readonly minIdleMs: number | null;
}

/**
 * Finds `STREAMS` and the last `BLOCK` before it. The names of the group and the consumer are skipped, since they may
 * look like keywords. Unknown words are passed over, because a proxy's backend may know them.
 */
function findKeywords(request: Request): { streamsAt: number; blockAt: number | undefined } {
  let blockAt: number | undefined;
  let index = 1;
  for (; index < request.count && !request.is(index, 'streams'); index++) {
    if (request.is(index, 'group')) index += 2;
    else if (request.is(index, 'block') && index + 1 < request.count) blockAt = index;
  }
  return { streamsAt: index, blockAt };
}

/** `searchFrom` is where Redis's key specification starts to look for the keyword. */
export function keysAfterStreams(searchFrom: number): KeyPositions {
  const find = (request: Request): KeyRange | null => {
    const first = findKeywords(request).streamsAt + 1;
    const words = request.count - first;
    return words > 0 && words % 2 === 0 ? { first, last: first + words / 2 - 1 } : null;
  };
  return {
    first: searchFrom + 1,
    last: 0,
    step: 1,
    keyword: { word: 'STREAMS', searchFrom, share: 2, find },
  };
}

export const BLOCK_OPTION: TimeoutArgument = {
  unit: 'milliseconds',
  at: (request) => {
    const { blockAt } = findKeywords(request);
    return blockAt === undefined ? undefined : blockAt + 1;
  },
};

export function readOptionsOf(call: Call, { hasGroup }: { hasGroup: boolean }): ReadOptions {
  const { request, command } = call;
  let [count, groupAt, tracksDeliveries] = [Infinity, 0, true];
  let timeoutMs: number | null = null;
  let minIdleMs: number | null = null;
  const needGroup = (option: string): void => {
    if (!hasGroup)
      throw new ReplyError(
        `ERR The ${option} option is only supported by XREADGROUP. You called XREAD instead.`,
      );
  };
  for (let index = 1; index < request.count; index++) {
    const following = request.count - index - 1;
    if (request.is(index, 'block') && following > 0) {
      timeoutMs = timeoutArgument(call, ++index);
    } else if (request.is(index, 'count') && following > 0) {
      count = Math.max(call.integer(++index), 0) || Infinity;
    } else if (request.is(index, 'claim') && following > 0) {
      needGroup('CLAIM');
      minIdleMs = Number(integerOr(call, ++index, 'min-idle-time is not an integer or out of range'));
      if (minIdleMs < 0) throw new ReplyError('ERR min-idle-time must be a positive integer');
    } else if (request.is(index, 'group') && following > 1) {
      needGroup('GROUP');
      groupAt = index + 1;
      index += 2;
    } else if (request.is(index, 'noack')) {
      needGroup('NOACK');
      tracksDeliveries = false;
    } else if (request.is(index, 'streams') && following > 0) {
      if (following % 2 !== 0) {
        throw new ReplyError(
          `ERR Unbalanced '${command.name}' list of streams: for each stream key an ID or '${hasGroup ? '>' : '$'}' must be specified.`,
        );
      }
      if (hasGroup && groupAt === 0) throw new ReplyError('ERR Missing GROUP option for XREADGROUP');
      const keys = { first: index + 1, last: index + following / 2 };
      return { keys, count, timeoutMs, groupAt, tracksDeliveries, minIdleMs };
    } else {
      break;
    }
  }
  throw syntaxError();
}
