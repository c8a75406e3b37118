import type { End, RankRange, Sequence } from '../../storage/index.js';
import type { Call } from '../call.js';
import { syntaxError } from '../errors.js';
import { choiceArgument } from '../helpers/arguments.js';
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

/** `LMPOP` and `ZMPOP`: replies with the name of the first non-empty key, then calls `take` to pop its members. */
export function popFromFirst<Word extends string>(
  call: Call,
  ends: readonly Word[],
  open: (call: Call, index: number) => Sequence,
  take: (keyIndex: number, end: Word, count: number) => void,
): void {
  const { reply } = call;
  const lastKey = 1 + keyCountArgument(call);
  if (lastKey + 1 >= call.request.count) throw syntaxError();
  const end = choiceArgument(call, lastKey + 1, ends);
  const count = countOption(call, lastKey + 2);
  for (let index = 2; index <= lastKey; index++) {
    if (open(call, index).length === 0) continue;
    reply.array(2);
    reply.bulk(call.argument(index));
    take(index, end, count);
    return;
  }
  reply.nilArray();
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
