// What tests of origins ask of a server.
import { type Client, ReplyError, type Value } from '../../support/client.js';

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

export function errorOf(reply: Value): string {
  return reply instanceof ReplyError ? reply.message : 'no error';
}

export async function statOf(client: Client, table: string, name: string): Promise<Value> {
  const fields = (await client.call('FEATURE.STATS', table)) as Value[];
  return fields[fields.indexOf(name) + 1];
}
