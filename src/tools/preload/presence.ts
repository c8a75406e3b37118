import type { Reply } from '../../base/index.js';
import { type Link, mapOf } from '../../proxy/index.js';

const KEYS_PER_PAGE = 500;

/** Whether and where a server stores a key. */
export interface Presence {
  readonly table: string;
  readonly exists: boolean;
  readonly isInMemory: boolean;
  readonly valueBytes: number;
}

/** Parses the reply to `FEATURE.META`. */
export function presenceOf(meta: Reply): Presence {
  const fields = mapOf(meta);
  const [table = '', tier, bytes] = ['table', 'tier', 'bytes'].map((name) => fields.get(name)?.text());
  return { table, exists: tier !== 'none', isInMemory: tier === 'memory', valueBytes: Number(bytes) };
}

/**
 * Yields pages of keys, each with its `Presence`, or null if the server refused to say. Asking does not make the server
 * move or compute anything.
 */
export async function* readPresence(
  link: Link,
  keys: readonly string[],
): AsyncGenerator<[key: string, presence: Presence | null][]> {
  for (let start = 0; start < keys.length; start += KEYS_PER_PAGE) {
    const page = keys.slice(start, start + KEYS_PER_PAGE);
    const metas = await link.exchange(page.map((key) => ['FEATURE.META', key]));
    yield metas.map((meta, index) => [page[index], meta.isError ? null : presenceOf(meta)]);
  }
}
