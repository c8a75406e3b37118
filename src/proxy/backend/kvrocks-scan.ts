/*
 * Scans and counts the keys of a Kvrocks server, which differs from Redis in three ways.
 *
 * - A Kvrocks cursor stands for the last key of the page, here called the anchor. Kvrocks resumes by seeking to the
 *   anchor and stepping once, so it skips a key if the anchor was deleted. A caller that deletes what it scans, as a
 *   rebalance does, would miss a key on every page. So each anchor is withheld from the caller until the next page has
 *   been read. If someone else deletes the anchor, the scan goes back to an earlier one, or to the start.
 * - Its cursors use all 64 bits, which leaves no room to encode the position within the pool. So the proxy stores each
 *   scan position, and gives the client a short number that refers to it.
 * - Its `DBSIZE` is the result of the last `DBSIZE SCAN`, however old. So keys are counted by scanning.
 */
import { compileGlob, ReplyError, Span } from '../../base/index.js';
import { isOwnKey } from '../own-keys.js';
import type { Backend } from './backend.js';
import type { Word, Words } from './words.js';

/** As many cursors as Kvrocks itself remembers. */
const MAX_POSITIONS = 16_384;
const MAX_ANCHORS = 8;
const KEYS_PER_COUNTING_PAGE = 5000;
/** Matches a glob of the form `prefix*`. Kvrocks seeks straight to the prefix, so every key that it visits matches. */
const PLAIN_PREFIX = /^[^*?[\\]*\*$/;

/** A backend, or a single link to a server. */
type Scannable = Pick<Backend, 'exchange'>;

interface Anchor {
  readonly cursor: string;
  /** One character for each byte. */
  readonly key: string;
}

/** The latest anchors, newest first. The list is empty at the start and at the end of a scan. */
type Position = readonly Anchor[];

interface Page {
  readonly keys: Span[];
  readonly next: Position;
}

/** Each backend's stored scan positions, oldest first, keyed by the cursor that the proxy gave the client. */
const positionsByBackend = new WeakMap<Backend, Map<string, Position>>();

/** One step of a client's `SCAN`. */
export async function scanKvrocks(
  backend: Backend,
  cursor: string,
  count: number,
  filters: Words,
): Promise<{ cursor: string; keys: Span[] }> {
  const position = cursor === '0' ? [] : positionsByBackend.get(backend)?.get(cursor);
  if (position === undefined)
    throw new ReplyError(
      `ERR invalid cursor: ${backend.name} is a Kvrocks, so only a recent cursor of this proxy can go on with its scan`,
    );
  const [glob, type] = [optionIn(filters, 'match') ?? '*', optionIn(filters, 'type')?.toLowerCase()];
  const page = await readPage(backend, position, count, glob);

  let { keys } = page;
  if (type !== undefined) {
    const types = await backend.exchange(keys.map((key) => ['TYPE', key]));
    keys = keys.filter((_, index) => types[index].orThrow().text() === type);
  }
  return { cursor: page.next.length === 0 ? '0' : storePosition(backend, page.next), keys };
}

/** Yields the pages of one full scan. A key may appear twice. `glob` has one character for each byte. */
export async function* allKvrocksKeys(
  server: Scannable,
  glob: string,
  count: number,
): AsyncGenerator<Span[], void> {
  let position: Position = [];
  do {
    const { keys, next } = await readPage(server, position, count, glob);
    yield keys;
    position = next;
  } while (position.length > 0);
}

/** Counts the clients' keys on a backend, and stops early once the count exceeds `limit`. */
export async function countByScanning(backend: Backend, limit: number): Promise<number> {
  let [total, last]: [number, string | null] = [0, null];
  for await (const keys of allKvrocksKeys(backend, '*', KEYS_PER_COUNTING_PAGE)) {
    // Keys arrive sorted, so a key that does not sort after the last one counted is a repeat from a step back.
    for (const key of keys) {
      const name = key.latin1();
      if (last !== null && name <= last) continue;
      last = name;
      if (!isOwnKey(key)) total++;
    }
    if (total > limit) break;
  }
  return total;
}

/** Reads a page and filters it by the glob. Kvrocks is not left to filter, as it would hide a non-matching anchor. */
async function readPage(server: Scannable, position: Position, count: number, glob: string): Promise<Page> {
  const anchor = position.at(0);
  const scan = ['SCAN', anchor?.cursor ?? '0', 'MATCH', PLAIN_PREFIX.test(glob) ? glob : '*', 'COUNT', count];
  const check = anchor === undefined ? [] : [['EXISTS', anchor.key]];
  // The anchor must exist both before and after the `SCAN`. Otherwise a key may have been skipped, so step back.
  const replies = await server.exchange([...check, scan, ...check]);
  const [cursor, page] = replies.splice(check.length, 1)[0].items();
  if (replies.some((exists) => exists.number() === 0))
    return readPage(server, position.slice(1), count, glob);

  const visited = page.items().map((key) => key.content());
  const last = cursor.text() === '0' ? undefined : visited.pop();
  if (anchor !== undefined) visited.unshift(Span.of(Buffer.from(anchor.key, 'latin1')));
  const matches = compileGlob(Buffer.from(glob, 'latin1'), { ignoreCase: false });
  const keys = visited.filter(({ region, start, end }) => matches(region.bytes, start, end));
  if (cursor.text() === '0') return { keys, next: [] };
  if (last === undefined) throw new ReplyError('ERR Kvrocks gave a cursor of SCAN with no key');
  return { keys, next: [{ cursor: cursor.text(), key: last.latin1() }, ...position].slice(0, MAX_ANCHORS) };
}

function storePosition(backend: Backend, position: Position): string {
  const positions = positionsByBackend.get(backend) ?? new Map<string, Position>();
  positionsByBackend.set(backend, positions);
  let cursor: string;
  do cursor = String(backend.context.random.integer(1, 2 ** 32 - 1));
  while (positions.has(cursor));
  positions.set(cursor, position);
  const [oldest] = positions.keys();
  if (positions.size > MAX_POSITIONS) positions.delete(oldest);
  return cursor;
}

/** The value of a `SCAN` option. As in Redis, the last occurrence wins. */
function optionIn(filters: Words, name: string): string | undefined {
  const textOf = (word: Word): string => (typeof word === 'object' ? word.latin1() : String(word));
  const index = filters.findLastIndex((word, at) => at % 2 === 0 && textOf(word).toLowerCase() === name);
  return index === -1 ? undefined : textOf(filters[index + 1]);
}
