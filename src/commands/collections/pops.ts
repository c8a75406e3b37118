import type { End, Kind, RankRange, Sequence } from '../../storage/index.js';
import { timeoutArgument } from '../blocking/timeouts.js';
import type { Call } from '../call.js';
import { syntaxError } from '../errors.js';
import { choiceArgument } from '../helpers/arguments.js';
import type { KeyPositions, TimeoutArgument } from '../row.js';
import { integerFrom, keyCountArgument } from './arguments.js';
import { limited } from './ranges.js';

/** The members that a pop takes from the list or sorted set at `keyIndex`. */
export function rangeToPop(call: Call, keyIndex: number, from: Sequence, end: End, count: number): RankRange {
  // This is a dry run, which finds the records of a large collection that queued commands will need. Earlier pops may
  // not have taken effect, so ask for the members that come after theirs.
  if (call.pendingPops !== null && from.isSplit) {
    call.pendingPops.pop(call.request.text(keyIndex), end, count, call.isInTransaction, (skipped) =>
      from.requireRemoval(limited({ from: 0, to: from.length }, skipped, count, end === 'right')),
    );
  }
  return from.rangeAt(end, count);
}

/** How to pop from one type of collection. `Word` is the keyword for one of its ends. */
export interface Pops<Word extends string> {
  readonly ends: readonly Word[];
  readonly open: (call: Call, index: number) => Sequence;
  /** Whether a key of this kind has members to pop. */
  readonly wakesFor: (kind: Kind) => boolean;
  /** Pops up to `count` members, and replies with them as one array. */
  readonly takeSeveral: (call: Call, keyIndex: number, end: Word, count: number) => void;
}

/** For a command such as `BLPOP`, whose arguments are its keys and then a timeout. */
export const KEYS_BEFORE_TIMEOUT: KeyPositions = { first: 1, last: -2, step: 1 };
/** For a command such as `BLMPOP`, whose arguments start with `timeout numkeys key...`. */
export const COUNTED_KEYS_AFTER_TIMEOUT: KeyPositions = { first: 3, last: 0, step: 1, countAt: 2 };
export const TIMEOUT_FIRST: TimeoutArgument = { unit: 'seconds', at: () => 1 };
export const TIMEOUT_LAST: TimeoutArgument = { unit: 'seconds', at: ({ count }) => count - 1 };

/**
 * The position of the first of these keys that has members. If none has, this replies with nil and returns null, and a
 * command with a timeout waits for the keys.
 */
export function firstToPop(
  call: Call,
  { open, wakesFor }: Pick<Pops<string>, 'open' | 'wakesFor'>,
  firstKey: number,
  lastKey: number,
): number | null {
  const timeoutMs = timeoutArgument(call);
  for (let index = firstKey; index <= lastKey; index++) if (open(call, index).length > 0) return index;
  call.reply.nilArray();
  if (timeoutMs !== null) call.wait = { firstKey, lastKey, wakesFor, timeoutMs };
  return null;
}

/** `LMPOP`, `ZMPOP` and their blocking forms: replies with the name of the first non-empty key, and its members. */
export function popFromFirst<Word extends string>(call: Call, pops: Pops<Word>): void {
  const { firstKey } = call.command;
  const lastKey = firstKey - 1 + keyCountArgument(call, firstKey - 1);
  if (lastKey + 1 >= call.request.count) throw syntaxError();
  const end = choiceArgument(call, lastKey + 1, pops.ends);
  const count = countOption(call, lastKey + 2);
  const index = firstToPop(call, pops, firstKey, lastKey);
  if (index === null) return;
  call.reply.array(2);
  call.reply.bulk(call.argument(index));
  pops.takeSeveral(call, index, end, count);
}

/** The optional `COUNT count` that ends the request at `index`. */
function countOption(call: Call, index: number): number {
  const { request } = call;
  if (index === request.count) return 1;
  if (!request.is(index, 'count') || index + 1 === request.count) throw syntaxError();
  const count = integerFrom(call, index + 1, 1, 'count should be greater than 0');
  if (index + 2 < request.count) throw syntaxError();
  return count;
}
