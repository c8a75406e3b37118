import { fileURLToPath } from 'node:url';
import type { Test } from 'tap';
import { ReplyError, type Client, type Command, type Value } from '../support/client.js';

export const TABLES = fileURLToPath(new URL('tables.mjs', import.meta.url));
export const MB = 2 ** 20;

export function times<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** The first error among the replies, at any depth. */
export function errorIn(replies: Value[]): string | undefined {
  return replies.flat(2).find((reply) => reply instanceof ReplyError)?.message;
}

/** The commands for a size must succeed at the limit, and be refused one past it. */
export async function tryEdge(
  t: Test,
  client: Client,
  what: string,
  limit: number,
  commandsOf: (size: number) => Command[],
  refusal: RegExp,
): Promise<void> {
  t.equal(errorIn(await client.pipeline(commandsOf(limit))), undefined, `${what}: ${limit}`);
  t.match(errorIn(await client.pipeline(commandsOf(limit + 1))) ?? 'no error', refusal, `${what}: one more`);
}
