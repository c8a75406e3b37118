/* Operations over all keys of the pool: scanning, counting and picking a random key. */
import { crc32 } from 'node:zlib';
import { escapeGlob, type Random, ReplyError, type Span } from '../base/index.js';
import type { Backend } from './backend/backend.js';
import { KVROCKS } from './backend/dialect.js';
import { countByScanning, scanKvrocks } from './backend/kvrocks-scan.js';
import type { Words } from './backend/words.js';
import { isOwnKey } from './own-keys.js';
import type { Topology } from './topology.js';

const CHECKSUM_RANGE = 1024n;
const KEYS_PER_PAGE = 1000;
const RANDOM_ATTEMPTS = 8;
/** Kvrocks keeps no count, so its keys are counted by a scan. The scan gives up after about this many keys. */
const MAX_SCANNED_COUNT = 1_000_000;

export interface Page<Cursor> {
  readonly cursor: Cursor;
  readonly keys: Span[];
}

/** One page of the clients' keys on a backend. `filters` are the `MATCH` and `TYPE` options of `SCAN`. */
export async function scanBackend(
  backend: Backend,
  cursor: string,
  count: number,
  filters: Words = [],
): Promise<Page<string>> {
  const isKvrocks = (await backend.learnDialect()) === KVROCKS;
  const page = await (isKvrocks ? scanKvrocks : scanRedis)(backend, cursor, count, filters);
  return { cursor: page.cursor, keys: page.keys.filter((key) => !isOwnKey(key)) };
}

const scanRedis: typeof scanKvrocks = async (backend, cursor, count, filters) => {
  const [next, page] = (await backend.call('SCAN', cursor, 'COUNT', count, ...filters)).items();
  return { cursor: next.text(), keys: page.items().map((key) => key.content()) };
};

/** Whether a backend holds any client's key. This scans, because a backend's count may be out of date. */
export async function holdsKeys(backend: Backend): Promise<boolean> {
  let page = await scanBackend(backend, '0', KEYS_PER_PAGE);
  while (page.keys.length === 0 && page.cursor !== '0')
    page = await scanBackend(backend, page.cursor, KEYS_PER_PAGE);
  return page.keys.length > 0;
}

/**
 * One step of a scan of the whole pool. The scan goes through stages, one for each backend. Its cursor is
 *
 *     (the backend's own cursor * the number of stages + the current stage) * CHECKSUM_RANGE + checksum
 *
 * The checksum covers the ring and the list of backends. So any proxy can continue the scan, and a cursor from before a
 * change of the ring restarts it.
 *
 * While the ring is changing, a key could move from a backend that is not yet scanned to one that already was. So the
 * scan has two stages for each backend. The first round lists the keys that have yet to move, and the second the rest.
 */
export async function scanPool(
  topology: Topology,
  cursor: bigint,
  count: number,
  filters: Words,
): Promise<Page<bigint>> {
  const { backends, isChanging, placement } = topology;
  const stages = BigInt(backends.length * (isChanging ? 2 : 1));
  const checksum = BigInt(crc32(`${placement} ${backends.map(({ name }) => name).join()}`)) % CHECKSUM_RANGE;
  const position = cursor % CHECKSUM_RANGE === checksum && stages > 0 ? cursor / CHECKSUM_RANGE : 0n;

  let keys: Span[] = [];
  let backendCursor = position === 0n ? 0n : position / stages;
  for (let stage = position - backendCursor * stages; stage < stages;) {
    const backend = backends[Number(stage) % backends.length];
    const wantsMisplaced = isChanging && stage < backends.length;
    const page = await scanBackend(backend, String(backendCursor), count, filters);
    if (topology.placement !== placement) return scanPool(topology, 0n, count, filters);
    keys = keys.concat(page.keys.filter((key) => topology.isMisplaced(key, backend) === wantsMisplaced));
    backendCursor = BigInt(page.cursor);
    if (backendCursor === 0n) stage++;
    if (stage < stages && (backendCursor !== 0n || keys.length >= count))
      return { cursor: (backendCursor * stages + stage) * CHECKSUM_RANGE + checksum, keys };
  }
  return { cursor: 0n, keys };
}

/**
 * Yields every key that passes the `SCAN` filters, possibly twice. It works in pages, so no backend blocks for long.
 */
export async function* allKeys(topology: Topology, filters: Words): AsyncGenerator<Span[]> {
  await topology.refresh();
  let cursor = 0n;
  do {
    const page = await scanPool(topology, cursor, KEYS_PER_PAGE, filters);
    yield page.keys;
    ({ cursor } = page);
  } while (cursor !== 0n);
}

/** Counts the clients' keys on one backend. If the count is not exact, it is a lower bound. */
export async function countKeysOn(
  topology: Topology,
  backend: Backend,
): Promise<{ keys: number; isExact: boolean }> {
  if ((await backend.learnDialect()) !== KVROCKS)
    return { keys: await topology.countKeys(backend), isExact: true };
  const keys = await countByScanning(backend, MAX_SCANNED_COUNT);
  return { keys, isExact: keys <= MAX_SCANNED_COUNT };
}

export async function countKeys(topology: Topology): Promise<number> {
  await topology.refresh();
  const counts = await Promise.all(
    topology.backends.map(async (backend) => {
      const { keys, isExact } = await countKeysOn(topology, backend);
      if (isExact) return keys;
      throw new ReplyError(
        `ERR ${backend.name} is a Kvrocks, which keeps no count, and has more than ${MAX_SCANNED_COUNT} keys to scan`,
      );
    }),
  );
  return counts.reduce((sum, count) => sum + count, 0);
}

/** Picks a backend in proportion to its size, and asks it for a random key. Null if no key passes `isWanted`. */
export async function randomKey(
  topology: Topology,
  isWanted: (key: Span) => boolean,
  random: Random,
): Promise<Span | null> {
  const { backends } = topology;
  const sizes = await Promise.all(backends.map(weightOf));
  const total = sizes.reduce((sum, size) => sum + size, 0);
  for (let attempt = 0; attempt < RANDOM_ATTEMPTS && total > 0; attempt++) {
    let rank = random.integer(0, total - 1);
    const backend = backends[sizes.findIndex((size) => (rank -= size) < 0)];
    const picked = await backend.call('RANDOMKEY');
    // An empty Kvrocks answers with an empty string.
    if (picked.isNil || (backend.dialect === KVROCKS && picked.text() === '')) continue;
    if (!isOwnKey(picked.content()) && isWanted(picked.content())) return picked.content();
  }
  // Random picks found no wanted key, so fall back to a scan.
  for await (const keys of allKeys(topology, [])) {
    const wanted = keys.filter(isWanted);
    if (wanted.length > 0) return wanted[random.integer(0, wanted.length - 1)];
  }
  return null;
}

/** A backend's weight in a random pick. Kvrocks may have keys although its `DBSIZE` says 0. */
async function weightOf(backend: Backend): Promise<number> {
  const size = (await backend.call('DBSIZE')).number();
  return backend.dialect === KVROCKS ? Math.max(size, 1) : size;
}

/** Sums the backends' own key counts for `INFO`, leaving out backends that do not answer. */
export async function keyspaceTotals({ backends }: Topology): Promise<{ keys: number; expires: number }> {
  const totals = { keys: 0, expires: 0 };
  await Promise.allSettled(
    backends.map(async (backend) => {
      const line = new RegExp(`^db${backend.database}:keys=(\\d+),expires=(\\d+)`, 'm');
      const counts = line.exec((await backend.call('INFO', 'keyspace')).text());
      totals.keys += Number(counts?.[1] ?? 0);
      totals.expires += Number(counts?.[2] ?? 0);
    }),
  );
  return totals;
}

/** The `MATCH` pattern for keys that start with `prefix`. */
export function prefixPattern(prefix: string): string {
  return `${escapeGlob(prefix)}*`;
}

export async function hasKeysWithPrefix(topology: Topology, prefix: string): Promise<boolean> {
  for await (const keys of allKeys(topology, ['MATCH', prefixPattern(prefix)]))
    if (keys.length > 0) return true;
  return false;
}
