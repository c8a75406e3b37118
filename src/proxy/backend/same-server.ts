/* Detects that two addresses lead to the same server, for servers that have no `run_id`. */
import { randomUUID } from 'node:crypto';
import type { Link } from './link.js';

/** The client name of this process's connections to such servers. A proxy shows it in `INFO pool`. */
export const CLIENT_NAME = `warmfront-${randomUUID()}`;

/** Whether `name` appears in the `CLIENT LIST` of the server behind the link. A prefix of a name also matches. */
export async function hasClientNamed(link: Link, name: string): Promise<boolean> {
  const [clients] = await link.exchange([['CLIENT', 'LIST']]);
  return clients.text().includes(name);
}

/** Whether both links go to the same server: gives `other` a unique name, and looks for that name through `asked`. */
export async function listsAsClient(asked: Link, other: Link): Promise<boolean> {
  const name = `${CLIENT_NAME}-${randomUUID()}`;
  await other.exchange([['CLIENT', 'SETNAME', name]]);
  return hasClientNamed(asked, name);
}
