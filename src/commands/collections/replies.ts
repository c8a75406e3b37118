import { formatDouble, parseInt64, type ReplyWriter, Span } from '../../base/index.js';
import { type RankRange, scoreOf, type SortedSet } from '../../storage/index.js';

/** By default, Redis keeps a set of integers in ascending order up to this size. */
export const MAX_ORDERED_INTEGERS = 512;

export function replyScore(reply: ReplyWriter, score: number | null): void {
  if (score === null) reply.nil();
  else reply.double(score, formatDouble);
}

/** Starts an array of members with their scores. Returns whether each pair must be written as a nested array. */
export function beginPairs(reply: ReplyWriter, count: number, areNested = reply.protocol === 3): boolean {
  reply.array(areNested ? count : count * 2);
  return areNested;
}

/** Sorts a small set of integers. Redis promises no order, but it does sort such sets, and programs rely on that. */
export function inSetOrder(members: string[]): string[] {
  const isInteger = (member: string): boolean =>
    /^-?\d{1,19}$/.test(member) && parseInt64(Span.of(member)) !== null;
  if (members.length > MAX_ORDERED_INTEGERS || !members.every(isInteger)) return members;
  return members.sort((a, b) =>
    a.length < 16 && b.length < 16 ? Number(a) - Number(b) : Number(BigInt(a) - BigInt(b)),
  );
}

export function replyMembers(reply: ReplyWriter, members: string[]): void {
  reply.set(members.length);
  for (const member of inSetOrder(members)) reply.text(member);
}

/** Replies with the members at these ranks, and their scores. */
export function replyPairs(
  reply: ReplyWriter,
  set: SortedSet,
  ranks: RankRange,
  isReversed: boolean,
  nests?: boolean,
): void {
  const areNested = beginPairs(reply, ranks.to - ranks.from, nests);
  set.forEach(ranks, isReversed, (member, value) => {
    if (areNested) reply.array(2);
    reply.bulk(member);
    replyScore(reply, scoreOf(value));
  });
}
