/*
 * Compares the value of a key that has the same type on both servers. Values are read in pages, so they can be of any
 * size. The two servers list a hash or a set in different orders. So each page of the source is looked up by name on the
 * target, which also makes it harmless that a scan may repeat a member.
 */
import { formatCount, MB, type Reply, type Span } from '../../base/index.js';
import { fieldsOf, readPages, type Words } from '../../proxy/index.js';
import {
  contrast,
  contrastCounts,
  contrastExpiry,
  type Difference,
  firstDifference,
  shownName,
} from './difference.js';
import { askBoth, type Side, type Sides } from './side.js';
import { compareStreams } from './streams.js';

/** Large, because a Warmfront may have to read the whole string from disk for each page. */
const STRING_PAGE_BYTES = 8 * MB;
const HYPERLOGLOG_MAGIC = 'HYLL';

type ValueComparer = (sides: Sides, key: Span) => Promise<Difference>;

/** By the name that `TYPE` gives. */
export const VALUE_COMPARERS: ReadonlyMap<string, ValueComparer> = new Map([
  ['string', compareStrings],
  ['hash', compareHashes],
  ['list', compareLists],
  ['set', compareSets],
  ['zset', compareSortedSets],
  ['stream', compareStreams],
]);

async function compareStrings(sides: Sides, key: Span): Promise<Difference> {
  for (let start = 0; ; start += STRING_PAGE_BYTES) {
    const replies = await askBoth(sides, ['GETRANGE', key, start, start + STRING_PAGE_BYTES - 1]);
    const [one, other] = replies.map((reply) => reply.content());
    if (!one.equals(other)) {
      if (start === 0 && (await areEqualHyperLogLogs(one, other))) return null;
      const [bytes, otherBytes] = [one.subarray(), other.subarray()];
      let at = 0;
      while (bytes[at] === otherBytes[at]) at++;
      return `its value differs from byte ${formatCount(start + at)}`;
    }
    if (one.length < STRING_PAGE_BYTES) return null;
  }
}

/** Equal HyperLogLogs can have different bytes: there are two encodings, and `PFCOUNT` stores its result in the value. */
async function areEqualHyperLogLogs(one: Span, other: Span): Promise<boolean> {
  if (!one.startsWith(HYPERLOGLOG_MAGIC) || !other.startsWith(HYPERLOGLOG_MAGIC)) return false;
  // Imported only when needed, because it loads all of the server's commands.
  const { haveSameRegisters } = await import('../../commands/index.js');
  return haveSameRegisters(one, other);
}

async function compareHashes(sides: Sides, key: Span): Promise<Difference> {
  const { source, target } = sides;
  let fieldsSeen = 0;
  for await (const page of readPages(source.link, key, 'hash')) {
    const fields = fieldsOf(page);
    fieldsSeen += fields.length;
    const [values, times, otherTimes] = await Promise.all([
      lookUp(target, ['HMGET', key, ...fields]),
      fieldExpiries(source, key, fields),
      fieldExpiries(target, key, fields),
    ]);
    const difference = firstDifference(fields, (field, index) => {
      if (values[index].isNil) return `the field ${shownName(field)} is missing on the target`;
      if (!values[index].content().equals(page.elements[index * 2 + 1]))
        return `the field ${shownName(field)} has another value`;
      if (times[index] === otherTimes[index]) return null;
      return contrastExpiry(
        `the expiry time of the field ${shownName(field)}`,
        times[index],
        otherTimes[index],
      );
    });
    if (difference !== null) return difference;
  }
  // Redis's `HLEN` counts fields that have expired and are not yet removed. So unequal lengths prove nothing.
  const lengths = await askBoth(sides, ['HLEN', key]);
  return lengths.every((length) => length.number() === fieldsSeen) ? null : findExtraField(sides, key);
}

async function findExtraField({ source, target }: Sides, key: Span): Promise<Difference> {
  for await (const page of readPages(target.link, key, 'hash')) {
    const fields = fieldsOf(page);
    const index = (await lookUp(source, ['HMGET', key, ...fields])).findIndex(({ isNil }) => isNil);
    if (index >= 0) return `the field ${shownName(fields[index])} is only on the target`;
  }
  return null;
}

async function fieldExpiries(side: Side, key: Span, fields: readonly Span[]): Promise<string[]> {
  if (!side.expiresFields) return fields.map(() => '-1');
  const times = await lookUp(side, ['HPEXPIRETIME', key, 'FIELDS', fields.length, ...fields]);
  return times.map((time) => time.text());
}

async function compareLists(sides: Sides, key: Span): Promise<Difference> {
  const lengths = await compareLengths(sides, ['LLEN', key]);
  if (lengths !== null) return lengths;
  let start = 0;
  for await (const { elements } of readPages(sides.source.link, key, 'list')) {
    const items = await lookUp(sides.target, ['LRANGE', key, start, start + elements.length - 1]);
    const index = elements.findIndex((element, at) => items.at(at)?.content().equals(element) !== true);
    if (index >= 0) return `its item at index ${start + index} differs`;
    start += elements.length;
  }
  return null;
}

async function compareSets(sides: Sides, key: Span): Promise<Difference> {
  const lengths = await compareLengths(sides, ['SCARD', key]);
  if (lengths !== null) return lengths;
  for await (const { elements } of readPages(sides.source.link, key, 'set')) {
    const found = await lookUp(sides.target, ['SMISMEMBER', key, ...elements]);
    const index = found.findIndex((flag) => flag.number() === 0);
    if (index >= 0) return `the member ${shownName(elements[index])} is missing on the target`;
  }
  return null;
}

async function compareSortedSets(sides: Sides, key: Span): Promise<Difference> {
  const lengths = await compareLengths(sides, ['ZCARD', key]);
  if (lengths !== null) return lengths;
  for await (const { elements } of readPages(sides.source.link, key, 'zset')) {
    const members = elements.filter((_, index) => index % 2 === 0);
    const scores = await lookUp(sides.target, ['ZMSCORE', key, ...members]);
    const difference = firstDifference(members, (member, index) => {
      if (scores[index].isNil) return `the member ${shownName(member)} is missing on the target`;
      const [one, other] = [elements[index * 2 + 1].latin1(), scores[index].text()].map(scoreOf);
      return one === other ? null : contrast(`the score of ${shownName(member)}`, String(one), String(other));
    });
    if (difference !== null) return difference;
  }
  return null;
}

/** Scores are compared as numbers, because Redis 7.0 prints more digits than later releases do. */
function scoreOf(text: string): number {
  return Number(text.replace('inf', 'Infinity'));
}

async function compareLengths(sides: Sides, command: Words): Promise<Difference> {
  const [one, other] = await askBoth(sides, command);
  return contrastCounts('its length', one.number(), other.number());
}

async function lookUp({ link }: Side, command: Words): Promise<Reply[]> {
  return (await link.exchange([command]))[0].items();
}
