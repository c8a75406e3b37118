/*
 * Compares two streams: their counters, entries, groups, consumers and pending entries.
 *
 * Idle times are left out, and so is a group's `entries-read`, from which its lag is estimated. Redis does not keep these
 * equal even on its own replicas.
 */
import { printable, type Reply, type Span } from '../../base/index.js';
import { compareIds, mapOf, readRange, type Words } from '../../proxy/index.js';
import { contrast, type Difference, firstDifference, shownName } from './difference.js';
import { askBoth, type Sides } from './side.js';

const STREAM_COUNTERS = ['length', 'last-generated-id', 'max-deleted-entry-id', 'entries-added'];
const GROUP_COUNTERS = ['last-delivered-id', 'pending'];
/** Longer than any stream id. */
const MAX_COUNTER_BYTES = 64;

export async function compareStreams(sides: Sides, key: Span): Promise<Difference> {
  const [one, other] = await askBoth(sides, ['XINFO', 'STREAM', key]);
  return (
    compareCounters(STREAM_COUNTERS, one, other, (counter) => `its ${counter}`) ??
    (await compareEntries(sides, key)) ??
    (await compareGroups(sides, key))
  );
}

function compareEntries(sides: Sides, key: Span): Promise<Difference> {
  return compareRanges(
    sides,
    (start, count) => ['XRANGE', key, start, '+', 'COUNT', count],
    (id) => `the entry ${id}`,
    ([, fields], [, otherFields]) => (fields.equals(otherFields) ? null : 'has other fields or values'),
  );
}

async function compareGroups(sides: Sides, key: Span): Promise<Difference> {
  const [groups, otherGroups] = (await askBoth(sides, ['XINFO', 'GROUPS', key])).map(byName);
  const names = compareNames(groups, otherGroups, (name) => `the group ${name}`);
  if (names !== null) return names;
  for (const [text, { name, info }] of groups) {
    const group = `the group ${shownName(name)}`;
    const otherInfo = (otherGroups.get(text) as Named).info;
    const difference =
      compareCounters(
        GROUP_COUNTERS,
        info,
        otherInfo,
        (counter) => `the ${counter === 'pending' ? 'pending count' : counter} of ${group}`,
      ) ??
      (await compareConsumers(sides, key, name, group)) ??
      (await comparePending(sides, key, name, group));
    if (difference !== null) return difference;
  }
  return null;
}

async function compareConsumers(sides: Sides, key: Span, name: Span, group: string): Promise<Difference> {
  const [one, other] = (await askBoth(sides, ['XINFO', 'CONSUMERS', key, name])).map(byName);
  return compareNames(one, other, (consumer) => `the consumer ${consumer} of ${group}`);
}

function comparePending(sides: Sides, key: Span, name: Span, group: string): Promise<Difference> {
  return compareRanges(
    sides,
    (start, count) => ['XPENDING', key, name, start, '+', count],
    (id) => `the pending entry ${id} of ${group}`,
    ([, consumer, , deliveries], [, otherConsumer, , otherDeliveries]) => {
      if (!consumer.equals(otherConsumer)) return 'has another consumer';
      return deliveries.equals(otherDeliveries) ? null : 'has another count of deliveries';
    },
  );
}

/** Compares two lists of rows that are ordered by id. The caller has checked that they have the same length. */
async function compareRanges(
  { source, target }: Sides,
  pageFrom: (start: string, count: number) => Words,
  subjectOf: (id: string) => string,
  compareRows: (row: Reply[], otherRow: Reply[]) => Difference,
): Promise<Difference> {
  for await (const rows of readRange(source.link, pageFrom)) {
    const page = await target.link.request(...pageFrom(rows[0][0].text(), rows.length));
    const otherRows = page.items().map((row) => row.items());
    const difference = firstDifference(rows, (row, index) => {
      const subject = (id: Reply): string => subjectOf(printable(id.text(), MAX_COUNTER_BYTES));
      const otherRow = otherRows.at(index);
      if (otherRow?.[0].equals(row[0]) === true) {
        const how = compareRows(row, otherRow);
        return how === null ? null : `${subject(row[0])} ${how}`;
      }
      return otherRow !== undefined && compareIds(otherRow[0].text(), row[0].text()) < 0
        ? `${subject(otherRow[0])} is only on the target`
        : `${subject(row[0])} is missing on the target`;
    });
    if (difference !== null) return difference;
  }
  return null;
}

function compareCounters(
  counters: readonly string[],
  info: Reply,
  otherInfo: Reply,
  subjectOf: (counter: string) => string,
): Difference {
  const maps = [info, otherInfo].map(mapOf);
  return firstDifference(counters, (counter) => {
    const [one, other] = maps.map((map) =>
      printable(map.get(counter)?.text() ?? 'unknown', MAX_COUNTER_BYTES),
    );
    return contrast(subjectOf(counter), one, other);
  });
}

/** A group or a consumer, as `XINFO` lists it. */
interface Named {
  readonly name: Span;
  readonly info: Reply;
}

function byName(list: Reply): Map<string, Named> {
  return new Map(
    list.items().map((info) => {
      const name = (mapOf(info).get('name') as Reply).content();
      return [name.latin1(), { name, info }];
    }),
  );
}

function compareNames(
  one: ReadonlyMap<string, Named>,
  other: ReadonlyMap<string, Named>,
  subjectOf: (shown: string) => string,
): Difference {
  for (const [text, { name }] of one)
    if (!other.has(text)) return `${subjectOf(shownName(name))} is missing on the target`;
  for (const [text, { name }] of other)
    if (!one.has(text)) return `${subjectOf(shownName(name))} is only on the target`;
  return null;
}
