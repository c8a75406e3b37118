// Replies must match byte for byte. The rules here excuse only what Redis leaves unspecified.

import { pairs, type Command, type Reply } from '../../../support/client.js';
import { DEADLINES_MS } from './literals.js';
import { sameButForTimes, sameStreamInfo } from './stream-replies.js';

type Rule = (actual: Reply, expected: Reply) => boolean;

/** How far apart the two servers may run one command, on a busy machine. */
const CLOCK_SKEW_MS = 20_000;

export const text = (bytes: Buffer): string => bytes.toString('latin1');

const header = (reply: Reply): string => text(reply.bytes.subarray(0, reply.bytes.indexOf('\r')));

const sameType: Rule = (actual, expected) => actual.type === expected.type && expected.type !== 'null';

/** The same nesting and types, with any content. */
const sameShape: Rule = (actual, expected) =>
  sameType(actual, expected) &&
  actual.items.length === expected.items.length &&
  actual.items.every((item, index) => sameShape(item, expected.items[index]));

function anyOrder(entries: (reply: Reply) => string[]): Rule {
  return (actual, expected) =>
    expected.items.length > 0 &&
    header(actual) === header(expected) &&
    entries(actual).sort().join('') === entries(expected).sort().join('');
}

const sameItems = anyOrder(({ items }) => items.map((item) => item.wire()));
const samePairs = anyOrder(({ items }) => pairs(items).map(([field, value]) => field.wire() + value.wire()));

function closeTime(unitMs: number): Rule {
  return (actual, expected) => {
    const [actualMs, expectedMs] = [actual, expected].map((reply) => Number(text(reply.data)) * unitMs);
    const bothExpire = actualMs >= 0 && expectedMs >= 0;
    return sameType(actual, expected) && bothExpire && Math.abs(actualMs - expectedMs) <= CLOCK_SKEW_MS;
  };
}

/** A time that was set as an absolute one owes nothing to the clock, and must come back exactly. */
function closeDeadline(unitMs: number): Rule {
  return (actual, expected) => {
    const expectedMs = Number(text(expected.data)) * unitMs;
    const wasAbsolute = expectedMs >= DEADLINES_MS[0] && expectedMs <= DEADLINES_MS[1];
    return !wasAbsolute && closeTime(unitMs)(actual, expected);
  };
}

const anyPage: Rule = ({ type, items: [cursor, page, ...rest] }) =>
  type === 'array' &&
  rest.length === 0 &&
  page?.type === 'array' &&
  page.items.every((item) => item.type === 'bulk') &&
  cursor.type === 'bulk' &&
  /^\d+$/.test(text(cursor.data)) &&
  BigInt(text(cursor.data)) < 2n ** 64n;

/** Redis keeps the sign of a zero score in a large sorted set, and loses it in a small one. */
const sameButForZeros: Rule = (actual, expected) => {
  const [one, other] = [actual, expected].map(({ bytes }) =>
    text(bytes).replaceAll('$2\r\n-0\r\n', '$$1\r\n0\r\n').replaceAll(',-0\r\n', ',0\r\n'),
  );
  return one === other;
};

/** `ALPHA` compares as C does, so members that are alike up to a zero byte come in any order. */
const sameUpToZeroBytes: Rule = (actual, expected) =>
  sameType(actual, expected) &&
  header(actual) === header(expected) &&
  actual.items.every((item, index) => {
    const [one, other] = [item, expected.items[index]].map(({ data }) => text(data).split('\0')[0]);
    return item.type === expected.items[index].type && one === other;
  });

const SCORED =
  `ZADD ZINCRBY ZSCORE ZMSCORE ZRANGE ZREVRANGE ZRANGEBYSCORE ZREVRANGEBYSCORE ZPOPMIN ZPOPMAX ZMPOP
  BZPOPMIN BZPOPMAX BZMPOP ZUNION ZINTER ZDIFF`.split(/\s+/);

/** Only the values of `version` and `id` are each server's own. */
const sameGreeting: Rule = (actual, expected) =>
  sameShape(actual, expected) &&
  actual.items.every(
    (item, index) =>
      item.bytes.equals(expected.items[index].bytes) ||
      (index % 2 === 1 && ['version', 'id'].includes(text(expected.items[index - 1].data))),
  );

const anyHelp: Rule = (actual, expected) =>
  sameType(actual, expected) &&
  actual.items.length > 0 &&
  actual.items.every((line) => line.type === 'simple');

/** By command, or by command and subcommand. What is picked or paged is checked in audits.ts. */
const RULES: Record<string, Rule | undefined> = {
  KEYS: sameItems,
  HKEYS: sameItems,
  HVALS: sameItems,
  HGETALL: samePairs,
  SCAN: anyPage,
  HSCAN: anyPage,
  SSCAN: anyPage,
  ZSCAN: anyPage,
  SMEMBERS: sameItems,
  SINTER: sameItems,
  SUNION: sameItems,
  SDIFF: sameItems,
  SPOP: sameItems,
  SRANDMEMBER: sameShape,
  ZRANDMEMBER: sameShape,
  SORT: sameUpToZeroBytes,
  SORT_RO: sameUpToZeroBytes,
  ...Object.fromEntries(SCORED.map((name) => [name, sameButForZeros])),
  XPENDING: sameButForTimes,
  XREADGROUP: sameButForTimes,
  RANDOMKEY: sameShape,
  HRANDFIELD: sameShape,
  TTL: closeTime(1000),
  PTTL: closeTime(1),
  EXPIRETIME: closeDeadline(1000),
  PEXPIRETIME: closeDeadline(1),
  TIME: sameShape,
  HELLO: sameGreeting,
  INFO: sameType,
  'OBJECT ENCODING': sameType,
  'OBJECT REFCOUNT': sameType,
  'MEMORY USAGE': sameType,
  'CLIENT ID': sameType,
  'CLIENT INFO': sameType,
  'CLIENT LIST': sameType,
  'COMMAND COUNT': sameType,
  'CONFIG GET': samePairs,
  ...Object.fromEntries(
    ['ACL', 'CLIENT', 'COMMAND', 'CONFIG', 'MEMORY', 'OBJECT'].map((name) => [`${name} HELP`, anyHelp]),
  ),
};

/** Runs the command in its arguments, and returns the reply. */
export const RELAY_SCRIPT = 'redis.setresp(3) return redis.pcall(unpack(ARGV))';

export function nameOf(command: Command): string {
  return String(command[0]).toUpperCase();
}

export function agree(command: Command, actual: Reply, expected: Reply, isRedis8 = false): boolean {
  if (actual.equals(expected)) return true;
  if (command[1] === RELAY_SCRIPT) return agree(command.slice(3), actual, expected);
  if (expected.type === 'error' || expected.type === 'simple') return false;
  const name = nameOf(command);
  if (name === 'XINFO') return sameStreamInfo(actual, expected, isRedis8);
  const rule = RULES[name] ?? RULES[`${name} ${String(command[1]).toUpperCase()}`];
  return rule?.(actual, expected) ?? false;
}
