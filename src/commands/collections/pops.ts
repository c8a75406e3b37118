import type { Span } from '../../bytes/span.js';
import type { End, RankRange, Sequence } from '../../store/collections/sequence.js';
import { SortedSet } from '../../store/collections/sorted-set.js';
import type { Call } from '../call.js';
import { limited } from './ranges.js';

/** The members that a pop takes from the list or sorted set at `keyIndex`. */
export function rangeToPop(call: Call, keyIndex: number, from: Sequence, end: End, count: number): RankRange {
  if (call.foresight !== null && from.isSplit) {
    call.foresight.pop(call.request.text(keyIndex), end, count, call.isInTransaction, (gone) =>
      requireRemoval(from, limited({ from: 0, to: from.length }, gone, count, end === 'right')),
    );
  }
  return from.rangeAt(end, count);
}

function requireRemoval(sequence: Sequence, range: RankRange): boolean {
  if (!sequence.requireRange(range)) return false;
  if (!(sequence instanceof SortedSet) || range.to - range.from === sequence.length) return true;
  const members: Span[] = [];
  sequence.forEach(range, false, (member) => members.push(member.copy()));
  return members.map((member) => sequence.requireField(member)).every(Boolean);
}
