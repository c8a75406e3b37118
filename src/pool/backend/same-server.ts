/* Recognizes one server under two addresses, where it has no `run_id`. */
import { randomUUID } from 'node:crypto';
import type { Link } from './link.js';

/** Whether the server behind one link has the other link among its clients. */
export async function listsAsClient(asked: Link, other: Link): Promise<boolean> {
  const name = `warmfront-${randomUUID()}`;
  await other.exchange([['CLIENT', 'SETNAME', name]]);
  const [clients] = await asked.exchange([['CLIENT', 'LIST']]);
  return clients.text().includes(name);
}
