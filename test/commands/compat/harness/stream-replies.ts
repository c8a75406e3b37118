// Which differences between two replies about a stream are excused.
import { pairs, type Reply } from '../../../support/client.js';

/** How far apart the two servers may run one command, on a busy machine. */
const CLOCK_SKEW_MS = 20_000;
const TIME_FIELDS = ['idle', 'inactive', 'seen-time', 'active-time'];
/**
 * Redis's own structure, which may include a node that a trim has left empty, and the parts of Redis 8.6 and 8.8 that we
 * do not offer. The replies of approximate trims show whether nodes end in the same places.
 */
const FOREIGN_FIELDS = /^(radix-tree-.*|idmp-.*|[pi]ids-.*|nacked-count)$/;
/**
 * We follow the later releases, where they differ from Redis 7.0. They added consumers' active time, count a group's lag
 * better after deletions, and create a consumer even if it gets no entries.
 */
const CHANGED_SINCE_7_0 = ['inactive', 'active-time', 'lag', 'entries-read', 'consumers'];

const numberOf = (reply: Reply): number => Number(reply.data.toString());

/** Times may differ a little, except for the -1 that stands for never. */
function closeTimes(actual: Reply, expected: Reply): boolean {
  const [one, other] = [actual, expected].map(numberOf);
  return actual.type === expected.type && one < 0 === other < 0 && Math.abs(one - other) <= CLOCK_SKEW_MS;
}

/** A pending or claimed entry ends with a time and then its number of deliveries. All else must be equal. */
export function sameButForTimes(actual: Reply, expected: Reply): boolean {
  const { items } = expected;
  if (items.length === 0) return actual.equals(expected);
  if (actual.type !== expected.type || actual.items.length !== items.length) return false;
  const timeAt = items.slice(-2).every(({ type }) => type === 'integer') ? items.length - 2 : -1;
  return items.every((item, at) => (at === timeAt ? closeTimes : sameButForTimes)(actual.items[at], item));
}

/** For `XINFO`, whose replies are maps, or lists of maps. */
export function sameStreamInfo(actual: Reply, expected: Reply, isRedis8: boolean): boolean {
  if (actual.type !== expected.type || expected.items.length === 0) return actual.equals(expected);
  if (expected.items[0].type !== 'bulk') {
    return (
      actual.items.length === expected.items.length &&
      expected.items.every((item, at) => sameStreamInfo(actual.items[at], item, isRedis8))
    );
  }
  const [ours, theirs] = [actual, expected].map(({ items }) =>
    pairs(items)
      .map(([name, value]) => ({ name: name.text(), value }))
      .filter(({ name }) => !FOREIGN_FIELDS.test(name) && (isRedis8 || !CHANGED_SINCE_7_0.includes(name))),
  );
  return (
    ours.length === theirs.length &&
    theirs.every(({ name, value }, at) => {
      if (ours[at].name !== name) return false;
      if (TIME_FIELDS.includes(name)) return closeTimes(ours[at].value, value);
      if (name === 'groups' || name === 'consumers') return sameStreamInfo(ours[at].value, value, isRedis8);
      return sameButForTimes(ours[at].value, value);
    })
  );
}
