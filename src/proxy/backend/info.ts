import type { Reply } from '../../base/index.js';
import type { Link } from './link.js';

/** The fields of one section of a server's `INFO`, or null if the server refuses the command. */
export async function readInfo(link: Link, section: string): Promise<Map<string, string> | null> {
  return parseInfo(await link.request('INFO', section));
}

export function parseInfo(reply: Reply): Map<string, string> | null {
  if (reply.isError) return null;
  return new Map([...reply.text().matchAll(/^(\w+):(.*)$/gm)].map(([, name, value]) => [name, value]));
}
