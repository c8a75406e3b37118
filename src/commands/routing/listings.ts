/* `SCAN`, `KEYS`, `DBSIZE` and `RANDOMKEY` over the whole pool, presented as a single keyspace. */
import { allKeys, countKeys, type Pool, randomKey, scanPool, type Words } from '../../proxy/index.js';
import { ListingBudget } from '../../storage/index.js';
import type { Call } from '../call.js';
import { readable } from '../helpers/listings.js';
import { globArgument, type Matcher, scanOptions, wideCursorArgument } from '../helpers/scan-options.js';
import type { Host } from '../host.js';
import { type Answer, answering } from './route.js';

export async function scanInPool(call: Call, { topology }: Pool): Promise<Answer> {
  const { user } = call.session;
  const cursor = wideCursorArgument(call, 1);
  const { count } = scanOptions(call, 2, { takesType: true });
  const words = call.request.copy().arguments();
  // Pass on every option pair but `COUNT`, which `scanPool` sets itself.
  const filters: Words = words.filter(
    (_, index) => index > 1 && !call.request.is(index - (index % 2), 'count'),
  );
  const page = await scanPool(topology, cursor, count, filters);
  return answering([
    String(page.cursor),
    page.keys.filter((key) => user.mayRead(key)).map((key) => key.latin1()),
  ]);
}

export async function keysInPool(call: Call, pool: Pool, host: Pick<Host, 'store'>): Promise<Answer> {
  // Called only to refuse a pattern that is too long.
  globArgument(call, 1);
  const isReadable = readable(call, () => true);
  return answering(await namesInPool(pool, host, ['MATCH', call.request.text(1)], isReadable));
}

/** The names of all keys that pass both `filters`, which are options of `SCAN` for the backends, and `isWanted`. */
export async function namesInPool(
  { topology }: Pool,
  { store }: Pick<Host, 'store'>,
  filters: Words,
  isWanted: Matcher,
): Promise<string[]> {
  const names = new Set<string>();
  // Limits the memory that the collected names may take.
  const budget = new ListingBudget(store.engine.residency.listings);
  try {
    for await (const keys of allKeys(topology, filters)) {
      for (const key of keys) {
        if (!isWanted(key)) continue;
        budget.take(key.length);
        names.add(key.latin1());
      }
      budget.check();
    }
  } finally {
    budget.release();
  }
  return [...names];
}

export async function sizeOfPool(_: Call, { topology }: Pool): Promise<Answer> {
  return answering(await countKeys(topology));
}

export async function randomKeyInPool(
  { session: { user }, random }: Call,
  { topology }: Pool,
): Promise<Answer> {
  return answering((await randomKey(topology, (key) => user.mayRead(key), random))?.latin1() ?? null);
}
