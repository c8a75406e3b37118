/*
 * Detects that two addresses lead to the same server, for servers that have no `run_id`, such as Kvrocks. One
 * connection is given a unique name, and the other connection looks for that name in `CLIENT LIST`.
 */
import type { Random } from '../../base/index.js';
import type { Link } from './link.js';

/** Adds a random suffix, in the form of a UUID, to the prefix. */
export function uniqueName(prefix: string, random: Random): string {
  const digits = random.bytes(16).toString('hex');
  return `${prefix}-${digits.replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')}`;
}

/** Whether `name` appears in the `CLIENT LIST` of the server behind the link. A prefix of a name also matches. */
export async function hasClientNamed(link: Link, name: string): Promise<boolean> {
  return (await link.request('CLIENT', 'LIST')).text().includes(name);
}

/** Whether both links go to the same server. `name` must be unique, and becomes the name of the link `named`. */
export async function reachSameServer(asked: Link, named: Link, name: string): Promise<boolean> {
  await named.request('CLIENT', 'SETNAME', name);
  return hasClientNamed(asked, name);
}
