import type { Link } from './link.js';

/** The fields of one section of a server's `INFO`, or null if the server refuses the command. */
export async function readInfo(link: Link, section: string): Promise<Map<string, string> | null> {
  const reply = await link.request('INFO', section);
  if (reply.isError) return null;
  return new Map([...reply.text().matchAll(/^(\w+):(.*)$/gm)].map(([, name, value]) => [name, value]));
}
