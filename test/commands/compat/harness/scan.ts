import type { Argument, Client, Command, Reply } from '../../../support/client.js';

const MOST_PAGES = 100_000;

/** Follows a cursor from 0 back to 0. `prefix` is `['SCAN']` or `['HSCAN', key]`. */
export async function* scanPages(
  client: Client,
  prefix: Command,
  options: readonly Argument[],
): AsyncGenerator<Reply[]> {
  let cursor = '0';
  for (let pages = 0; pages < MOST_PAGES; pages++) {
    const reply = await client.callRaw(...prefix, cursor, ...options);
    if (reply.type !== 'array') throw new Error(`${String(prefix[0])} gave ${reply.bytes.toString()}`);
    cursor = reply.items[0].data.toString();
    if (!/^\d+$/.test(cursor) || BigInt(cursor) >= 2n ** 64n) throw new Error(`Bad cursor ${cursor}`);
    yield reply.items[1].items;
    if (cursor === '0') return;
  }
  throw new Error(`${String(prefix[0])} did not end in ${MOST_PAGES} pages`);
}

export async function scanAll(
  client: Client,
  prefix: Command,
  options: readonly Argument[],
): Promise<Reply[]> {
  const pages: Reply[][] = [];
  for await (const page of scanPages(client, prefix, options)) pages.push(page);
  return pages.flat();
}
