/* Rebuilds a stream with commands, for a target that refuses its `DUMP`. Covers entries, counters and groups. */
import { type Reply, ReplyError, type Span } from '../../base/index.js';
import { BackendError } from '../backend/backend-error.js';
import type { Link } from '../backend/link.js';
import { mapOf } from '../backend/replies.js';
import type { Words } from '../backend/words.js';
import { contentsOf, MAX_MEMBERS, readLifetime, writeLifetime } from '../transfer.js';

const ENTRIES_PER_PAGE = 256;
const PLACEHOLDER = ['', ''];

type Fields = ReadonlyMap<string, Reply>;

interface Group {
  readonly creation: Words[];
  /** The id of each pending entry, with the command that makes it pending again. */
  readonly claims: [id: string, command: Words][];
}

/** Returns no commands if the key is gone. The key must be watched, since it is read in several steps. */
export async function writesToRecreateStream(key: Span, from: Link): Promise<Words[] | ReplyError> {
  try {
    return await readStream(key, from);
  } catch (error) {
    // Most of these reads fail if the key is gone. Any other error is returned, so that it fails only this key and not
    // the batch.
    if (!(error instanceof ReplyError) || error instanceof BackendError) throw error;
    return (await readLifetime(from, key)) === null ? [] : error;
  }
}

async function readStream(key: Span, from: Link): Promise<Words[]> {
  const [summary, groupList] = await from.exchange([
    ['XINFO', 'STREAM', key],
    ['XINFO', 'GROUPS', key],
  ]);
  const stream = mapOf(summary);
  if (Number(textOf(stream, 'length')) > MAX_MEMBERS)
    throw new ReplyError(`ERR a stream of more than ${MAX_MEMBERS} entries can move only as a DUMP`);

  const entries = new Map<string, Words>();
  const pageFrom = (start: string): Words => ['XRANGE', key, start, '+', 'COUNT', ENTRIES_PER_PAGE];
  for await (const [id, fields] of readRange(from, pageFrom)) entries.set(id.text(), contentsOf(fields));
  const groups = await Promise.all(groupList.items().map((group) => readGroup(key, from, mapOf(group))));
  const lifetime = await readLifetime(from, key);
  if (lifetime === null) return [];
  return [['UNLINK', key], ...writeStream(key, stream, entries, groups), ...writeLifetime(key, lifetime)];
}

/**
 * The commands that rebuild the stream. An entry stays pending after it is deleted or trimmed, but `XCLAIM` needs the
 * entry to exist. So a placeholder entry is added, claimed and then removed. A placeholder is also the only way to
 * create an empty stream.
 */
function writeStream(
  key: Span,
  stream: Fields,
  entries: ReadonlyMap<string, Words>,
  groups: readonly Group[],
): Words[] {
  const claims = groups.flatMap((group) => group.claims);
  const ids = [...new Set([...entries.keys(), ...claims.map(([id]) => id)])].sort(compareIds);
  const first = ids.findIndex((id) => entries.has(id));
  const deleted = first === -1 ? [] : ids.slice(first).filter((id) => !entries.has(id));
  return [
    ...ids.map((id) => ['XADD', key, id, ...(entries.get(id) ?? PLACEHOLDER)]),
    ...(ids.length === 0 ? [['XADD', key, 'MAXLEN', 0, '0-1', ...PLACEHOLDER]] : []),
    // The counters come first, because a group cannot have read more entries than were added.
    writeCounters(key, stream),
    ...groups.flatMap((group) => group.creation),
    ...claims.map(([, command]) => command),
    ...deleted.map((id) => ['XDEL', key, id]),
    // Unlike `XDEL`, a trim does not raise the stream's highest deleted id.
    ['XTRIM', key, 'MAXLEN', entries.size],
  ];
}

function writeCounters(key: Span, stream: Fields): Words {
  const command = ['XSETID', key, textOf(stream, 'last-generated-id')];
  // Servers before Redis 7 lack the other two counters.
  if (!stream.has('entries-added')) return command;
  const [added, maxDeleted] = ['entries-added', 'max-deleted-entry-id'].map((name) => textOf(stream, name));
  return [...command, 'ENTRIESADDED', added, 'MAXDELETEDID', maxDeleted];
}

async function readGroup(key: Span, from: Link, group: Fields): Promise<Group> {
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
  const pageFrom = (start: string): Words => ['XPENDING', key, name, start, '+', ENTRIES_PER_PAGE];
  for await (const pending of readRange(from, pageFrom)) {
    const [id, consumer, idleMs, deliveries] = pending.map((item) => item.text());
    const options = ['IDLE', idleMs, 'RETRYCOUNT', deliveries, 'FORCE', 'JUSTID'];
    claims.push([id, ['XCLAIM', key, name, consumer, 0, id, ...options]]);
  }
  return { creation, claims };
}

/** Pages through a command that lists by id, such as `XRANGE`, and yields the rows. Each row starts with its id. */
async function* readRange(from: Link, pageFrom: (start: string) => Words): AsyncGenerator<Reply[], void> {
  // Each page starts at the last row of the previous page, because not every server has exclusive ranges.
  for (let last: string | null = null; ;) {
    const page = await from.request(...pageFrom(last ?? '-'));
    const rows = page.items().map((row) => row.items());
    for (const row of rows) if (row[0].text() !== last) yield row;
    if (rows.length < ENTRIES_PER_PAGE) return;
    last = rows[rows.length - 1][0].text();
  }
}

function compareIds(a: string, b: string): number {
  const [[aMs, aSequence], [bMs, bSequence]] = [a, b].map((id) => id.split('-').map(BigInt));
  return Number(aMs === bMs ? aSequence - bSequence : aMs - bMs);
}

function textOf(fields: Fields, name: string): string {
  const value = fields.get(name);
  if (value === undefined)
    throw new ReplyError(`ERR a stream cannot be moved, because XINFO gives no ${name}`);
  return value.text();
}
