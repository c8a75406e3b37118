/*
 * Reads a stream from one server, and gives the commands that rebuild it on another: its entries, counters and groups.
 * This is for a stream that cannot travel as its `DUMP`. Consumers' idle times start again.
 *
 * An entry stays pending after it is deleted or trimmed, but `XCLAIM` needs the entry to exist. So a placeholder entry
 * is added, claimed and then removed. A placeholder is also the only way to create an empty stream.
 */
import { joinStreamId, type RdbStreamId, type Reply, ReplyError, type Span } from '../base/index.js';
import type { Link } from './backend/link.js';
import { mapOf } from './backend/replies.js';
import type { Words } from './backend/words.js';
import { contentsOf } from './transfer.js';

const ROWS_PER_PAGE = 256;
/** The first page is small, because the size of the entries is not known yet. */
const FIRST_PAGE_ROWS = 8;
const PAGE_BYTES = 1024 * 1024;
const PLACEHOLDER = ['', ''];

type Fields = ReadonlyMap<string, Reply>;

interface Group {
  readonly creation: Words[];
  /** The id of each pending entry, with the command that makes it pending again. */
  readonly claims: [id: string, command: Words][];
}

/**
 * Yields the commands in pages, of which only one is in memory at a time, besides the pending entries. The key must not
 * exist on the target. Entries that are added during the transfer are left out.
 */
export async function* readStreamWrites(from: Link, key: Span): AsyncGenerator<Words[], void> {
  const [summary, groupList] = await from.exchange([
    ['XINFO', 'STREAM', key],
    ['XINFO', 'GROUPS', key],
  ]);
  const stream = mapOf(summary);
  const lastId = textOf(stream, 'last-generated-id');
  const groups = await Promise.all(
    groupList.items().map((group) => readGroup(key, from, mapOf(group), lastId)),
  );
  const claims = groups.flatMap((group) => group.claims);
  // From the highest id down, so that the next one in order is at the end.
  const pendingIds = [...new Set(claims.map(([id]) => id))].sort((a, b) => compareIds(b, a));
  /** The placeholders that come after the first real entry. A trim removes those before it. */
  const toDelete: string[] = [];
  let length = 0;
  let placeholders = 0;
  const placeholdersBefore = (id: string | null): Words[] => {
    const writes: Words[] = [];
    while (pendingIds.length > 0 && (id === null || compareIds(pendingIds[pendingIds.length - 1], id) <= 0)) {
      const pendingId = pendingIds.pop() as string;
      if (pendingId === id) break;
      writes.push(['XADD', key, pendingId, ...PLACEHOLDER]);
      placeholders++;
      if (length > 0) toDelete.push(pendingId);
    }
    return writes;
  };

  for await (const rows of readRange(from, (start, count) => [
    'XRANGE',
    key,
    start,
    lastId,
    'COUNT',
    count,
  ])) {
    yield rows.flatMap(([id, fields]) => {
      const writes = [...placeholdersBefore(id.text()), ['XADD', key, id.text(), ...contentsOf(fields)]];
      length++;
      return writes;
    });
  }
  const closing: Words[] = [
    ...placeholdersBefore(null),
    ...(length === 0 && claims.length === 0 ? [['XADD', key, 'MAXLEN', 0, '0-1', ...PLACEHOLDER]] : []),
    // The counters come first, because a group cannot have read more entries than were added.
    writeCounters(key, stream, length + placeholders),
    ...groups.flatMap((group) => group.creation),
    ...claims.map(([, command]) => command),
    ...toDelete.map((id) => ['XDEL', key, id]),
    // Unlike `XDEL`, a trim does not raise the stream's highest deleted id.
    ['XTRIM', key, 'MAXLEN', length],
    ...(placeholders > 0 ? [writeCounters(key, stream, length)] : []),
  ];
  for (let at = 0; at < closing.length; at += ROWS_PER_PAGE) yield closing.slice(at, at + ROWS_PER_PAGE);
}

/**
 * `XSETID` refuses a count of added entries that is below the stream's present `length`. With the placeholders in
 * place, that can happen to a stream from before Redis 7, whose count started at its length.
 */
function writeCounters(key: Span, stream: Fields, length: number): Words {
  const command = ['XSETID', key, textOf(stream, 'last-generated-id')];
  // Servers before Redis 7 lack the other two counters.
  if (!stream.has('entries-added')) return command;
  const [added, maxDeleted] = ['entries-added', 'max-deleted-entry-id'].map((name) => textOf(stream, name));
  return [...command, 'ENTRIESADDED', Number(added) < length ? length : added, 'MAXDELETEDID', maxDeleted];
}

async function readGroup(key: Span, from: Link, group: Fields, lastId: string): Promise<Group> {
  const name = textOf(group, 'name');
  const entriesRead =
    group.get('entries-read')?.isNil === false ? ['ENTRIESREAD', textOf(group, 'entries-read')] : [];
  const consumers = await from.request('XINFO', 'CONSUMERS', key, name);
  const creation = [
    ['XGROUP', 'CREATE', key, name, textOf(group, 'last-delivered-id'), ...entriesRead],
    ...consumers
      .items()
      .map((consumer) => ['XGROUP', 'CREATECONSUMER', key, name, textOf(mapOf(consumer), 'name')]),
  ];
  const claims: Group['claims'] = [];
  // Kvrocks misreads any end of this range but `+`, so later entries are skipped here instead.
  for await (const rows of readRange(from, (start, count) => ['XPENDING', key, name, start, '+', count])) {
    for (const pending of rows) {
      const [id, consumer, idleMs, deliveries] = pending.map((item) => item.text());
      if (compareIds(id, lastId) > 0) continue;
      const options = ['IDLE', idleMs, 'RETRYCOUNT', deliveries, 'FORCE', 'JUSTID'];
      claims.push([id, ['XCLAIM', key, name, consumer, 0, id, ...options]]);
    }
  }
  return { creation, claims };
}

/** Pages through a command that lists by id, such as `XRANGE`. Each row starts with its id. No page is empty. */
export async function* readRange(
  from: Link,
  pageFrom: (start: string, count: number) => Words,
): AsyncGenerator<Reply[][], void> {
  // Each page starts at the last row of the previous page, because not every server has exclusive ranges.
  for (let last: string | null = null, count = FIRST_PAGE_ROWS; ;) {
    const page = await from.request(...pageFrom(last ?? '-', count));
    const rows = page.items().map((row) => row.items());
    const newRows = rows.filter(([id]) => id.text() !== last);
    if (newRows.length > 0) yield newRows;
    if (rows.length < count) return;
    last = rows[rows.length - 1][0].text();
    count = Math.min(1 + Math.ceil((PAGE_BYTES * count) / page.length), ROWS_PER_PAGE);
  }
}

export function compareIds(a: string, b: string): number {
  return Number(numberOf(a) - numberOf(b));
}

function numberOf(id: string): RdbStreamId {
  const [ms, sequence] = id.split('-').map(BigInt);
  return joinStreamId(ms, sequence);
}

function textOf(fields: Fields, name: string): string {
  const value = fields.get(name);
  if (value === undefined)
    throw new ReplyError(`ERR a stream cannot be read, because XINFO gives no ${name}`);
  return value.text();
}
