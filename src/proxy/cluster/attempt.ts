/*
 * One attempt to run commands on a node of a cluster. Commands may be sent again only if the node refused to run them.
 * A script can return any error, including one that looks like a redirection, so real redirections must be told apart.
 *
 * Wrapping the script in a transaction does that. A real redirection is the reply to the queued command or to `EXEC`
 * itself, and means that nothing ran. The script's own error is an item inside the reply to `EXEC`.
 */
import type { Reply } from '../../base/index.js';
import type { Link } from '../backend/link.js';
import type { Words } from '../backend/words.js';

const REDIRECT = /^(MOVED|ASK|TRYAGAIN) (?:\d+ (.*):(\d+)$)?/;

export interface Attempt {
  readonly replies: Reply[];
  /** The text, kind, host and port of the node's redirection. Null if the commands may have run. */
  readonly redirect: RegExpExecArray | null;
}

/** `isAsking` is true after an `ASK` redirection. */
export async function attemptPlain(
  link: Link,
  commands: readonly Words[],
  isAsking: boolean,
): Promise<Attempt> {
  const replies = await (isAsking ? exchangeAsking(link, commands) : link.exchange(commands));
  // After a refused `MULTI`, the node runs the commands one by one.
  const ranSingly = commands[0][0] === 'MULTI' && replies[0].isError;
  return { replies, redirect: ranSingly ? null : redirectIn(replies) };
}

export async function attemptScript(link: Link, script: Words, isAsking: boolean): Promise<Attempt> {
  const { replies, redirect } = await attemptPlain(link, [['MULTI'], script, ['EXEC']], isAsking);
  const [multi, queued, exec] = replies;
  if (multi.isError) return { replies: [queued], redirect };
  if (exec.isCollection) return { replies: exec.items(), redirect };

  const refusal = queued.isError ? queued : exec;
  if (redirect !== null || !/\bOOM /.test(refusal.text())) return { replies: [refusal], redirect };
  // Over `maxmemory`, Redis 7.0 refuses to queue any command, but still runs a script that only reads or deletes. The
  // node has just accepted the keys as its own, so the script is sent without `MULTI` and its reply is final.
  return { replies: (await attemptPlain(link, [script], isAsking)).replies, redirect: null };
}

/** Sends commands with `ASKING`, which applies only to the next command or transaction. */
async function exchangeAsking(link: Link, commands: readonly Words[]): Promise<Reply[]> {
  if (commands[0][0] === 'MULTI') return (await link.exchange([['ASKING'], ...commands])).slice(1);
  const replies = await link.exchange(commands.flatMap((words) => [['ASKING'], words]));
  return replies.filter((_, index) => index % 2 === 1);
}

function redirectIn(replies: readonly Reply[]): RegExpExecArray | null {
  const redirected = replies.find((reply) => reply.isError && REDIRECT.test(reply.text()));
  return redirected === undefined ? null : REDIRECT.exec(redirected.text());
}
