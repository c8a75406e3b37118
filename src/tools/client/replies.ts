import { printable, type Reply } from '../../base/index.js';
import type { Link, Words } from '../../proxy/index.js';

const MAX_REFUSAL_BYTES = 300;

/** The server replied with an error. */
export class Refusal extends Error {}

/** Sends one command, and throws if it is refused. */
export async function ask(link: Link, words: Words): Promise<Reply> {
  return accepted((await link.exchange([words]))[0]);
}

/** The text of an error reply, cut short and made safe to print. */
export function refusalOf(reply: Reply): string {
  return printable(reply.text(), MAX_REFUSAL_BYTES);
}

/** Whether an error is about the request itself. Other errors, such as a full disk, are about the server's state. */
export function isAboutRequest(refusal: string): boolean {
  return /^(?:ERR|WRONGTYPE|NOPERM) /.test(refusal);
}

/** Returns the reply, or throws if it is an error. */
export function accepted(reply: Reply): Reply {
  if (reply.isError) throw new Refusal(`the server refused: ${refusalOf(reply)}`);
  return reply;
}
