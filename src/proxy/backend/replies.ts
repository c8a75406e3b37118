/* Helpers for reading the replies of another server. */
import { pairsOf, type Reply, ReplyError } from '../../base/index.js';

/** The fields of a map reply, by name. Throws if the reply is an error. */
export function mapOf(reply: Reply): Map<string, Reply> {
  return new Map(pairsOf(reply.items()).map(([name, value]) => [name.text(), value]));
}

export function isUnknownCommand(reply: Reply): boolean {
  return reply.isError && /^ERR unknown command/i.test(reply.text());
}

/**
 * Makes a `catch` handler that returns `fallback` if the server refused a command or did not answer. Any other error
 * is a bug, and is thrown again.
 */
export function fallBackTo<Value>(fallback: Value): (error: unknown) => Value {
  return (error) => {
    if (error instanceof ReplyError) return fallback;
    throw error;
  };
}
