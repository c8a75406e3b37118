import type { Link } from '../pool/backend/link.js';
import { pairsOf, type Reply } from '../resp/reply.js';

const KEYS_PER_PAGE = 500;

export interface Presence {
  readonly table: string;
  readonly exists: boolean;
  readonly isInMemory: boolean;
  readonly valueBytes: number;
}

/** From the reply to `FEATURE.META`. */
export function presenceOf(meta: Reply): Presence {
  const fields = new Map(pairsOf(meta.items()).map(([name, value]) => [name.text(), value.text()]));
  return {
    table: fields.get('table') ?? '',
    exists: fields.get('tier') !== 'none',
    isInMemory: fields.get('tier') === 'memory',
    valueBytes: Number(fields.get('bytes')),
  };
}

/** Pages of keys, each with where the server has it, or null if it does not say. Nothing is moved or computed. */
export async function* survey(
  link: Link,
  keys: readonly string[],
): AsyncGenerator<[key: string, presence: Presence | null][]> {
  for (let start = 0; start < keys.length; start += KEYS_PER_PAGE) {
    const page = keys.slice(start, start + KEYS_PER_PAGE);
    const metas = await link.exchange(page.map((key) => ['FEATURE.META', key]));
    yield metas.map((meta, index) => [page[index], meta.isError ? null : presenceOf(meta)]);
  }
}
