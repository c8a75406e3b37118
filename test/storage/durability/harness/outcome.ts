import { ReplyError, type Value } from '../../../support/client.js';

/** A doubtful write has run, and lasts only if the disk recovers before the server stops. */
export type Outcome = 'acknowledged' | 'doubtful' | 'refused';

/** What the replies to one command, or one transaction, say of it. Throws any other error. */
export function outcomeOf(replies: readonly Value[], toleratesDiskErrors: boolean): Outcome {
  const error = replies.flat().find((reply) => reply instanceof ReplyError);
  if (error === undefined) return 'acknowledged';
  if (!toleratesDiskErrors || !error.message.includes('MISCONF ')) throw error;
  return error.message.includes('may or may not last') ? 'doubtful' : 'refused';
}
