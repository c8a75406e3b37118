import { BACKEND } from './backend.js';
import { toValue, type Reply } from './reply.js';

/** Scores that a careless copy would change. Kvrocks refuses a subnormal number, so it gets a small normal one. */
export const HARD_SCORES = [
  '-inf',
  '0.1',
  BACKEND === 'kvrocks' ? '1e-300' : '1e-320',
  '9007199254740993',
  'inf',
];

/**
 * The members and scores of a RESP2 reply to `ZRANGE ... WITHSCORES`, for comparing servers. Redis 7.0 prints the score
 * 0.1 as 0.10000000000000001 and later releases as 0.1, so each score is given as its number.
 */
export function scoredMembers({ items }: Reply): (Buffer | number)[] {
  return items.map((item, index) =>
    index % 2 === 0 ? item.data : Number(String(toValue(item)).replace('inf', 'Infinity')),
  );
}
