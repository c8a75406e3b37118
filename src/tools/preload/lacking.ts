import { Span } from '../../base/bytes/span.js';
import type { Server } from '../client/server.js';
import { describeTable } from '../client/table.js';
import { survey } from './presence.js';

/** Yields pages of the keys that the server lacks, except those that it can compute or load for itself. */
export async function* lackingKeys({ link }: Server, keys: readonly string[]): AsyncGenerator<Span[]> {
  const isMadeThere = new Map<string, boolean>();
  for await (const page of survey(link, keys)) {
    const lacking: Span[] = [];
    for (const [key, presence] of page) {
      // Null means that the server refused to describe the key. Warming will get the same refusal, and report it.
      if (presence === null || presence.exists) continue;
      const { table } = presence;
      if (!isMadeThere.has(table))
        isMadeThere.set(table, ['derived', 'origin'].includes((await describeTable(link, table)).kind));
      if (isMadeThere.get(table) === false) lacking.push(Span.of(Buffer.from(key, 'latin1')));
    }
    yield lacking;
  }
}
