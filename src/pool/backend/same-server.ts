/* Recognizes one server under two addresses, where it has no `run_id`. */
import { randomUUID } from 'node:crypto';
import type { Link } from './link.js';

/** The name of this process's connections to such servers. A proxy shows it in `INFO pool`. */
export const CLIENT_NAME = `warmfront-${randomUUID()}`;

/** Whether the server behind a link has a client whose name starts with this one. */
export async function hasClientNamed(link: Link, name: string): Promise<boolean> {
  const [clients] = await link.exchange([['CLIENT', 'LIST']]);
  return clients.text().includes(name);
}

/** Whether the server behind one link has the other link among its clients. */
export async function listsAsClient(asked: Link, other: Link): Promise<boolean> {
  const name = `${CLIENT_NAME}-${randomUUID()}`;
  await other.exchange([['CLIENT', 'SETNAME', name]]);
  return hasClientNamed(asked, name);
}
