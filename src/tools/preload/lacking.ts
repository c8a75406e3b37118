import { Span } from '../../base/index.js';
import type { Server } from '../client/server.js';
import { tableDescriber } from '../client/table.js';
import { readPresence } from './presence.js';

/**
 * Yields pages of the keys that must be copied to a server before it can bring them into memory. Those are the keys
 * that it lacks, and cannot get for itself. That depends on the key's table (the keys with its prefix): the server
 * computes the keys of a `derived` table, and loads those of an `origin` table from a database.
 */
export async function* lackingKeys({ link }: Server, keys: readonly string[]): AsyncGenerator<Span[]> {
  const describe = tableDescriber(link);
  for await (const page of readPresence(link, keys)) {
    const lacking: Span[] = [];
    for (const [key, presence] of page) {
      // Null means that the server refused to describe the key. Warming will get the same refusal, and report it.
      if (presence === null || presence.exists) continue;
      const { kind } = await describe(presence.table);
      if (kind !== 'derived' && kind !== 'origin') lacking.push(Span.of(Buffer.from(key, 'latin1')));
    }
    yield lacking;
  }
}
