/*
 * The records of a transaction, or of the rest of a pipeline, are fetched before the commands run. But `SELECT` and
 * `SWAPDB` change which keys the commands after them reach. So the commands are gone through in a "preview", in which
 * those two take effect for the time being. `FLUSHDB` does not, which at worst fetches a record in vain.
 */
import type { Call } from '../call.js';

/** Runs `work`, and then undoes the effects of the commands that it gave to `redirect`. */
export function preview<Result>({ session, keyspace }: Call, work: () => Result): Result {
  const { database } = session;
  try {
    return keyspace.preview(work);
  } finally {
    session.database = database;
  }
}

/** In a preview, runs a command whose row says `redirectsKeys`, and discards its reply. May throw a `ReplyError`. */
export function redirect(call: Call): void {
  const replyStart = call.reply.length;
  try {
    call.run();
  } finally {
    call.reply.length = replyStart;
  }
}
