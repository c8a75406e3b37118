/*
 * The deletions that end a move: of the original once it is copied, or of a copy that failed.
 *
 * The original may be deleted only if it has not changed since it was watched. A transaction normally ensures that. But
 * Redis 7.0 refuses every command inside `MULTI` while it is over `maxmemory`, which is when its keys most need to
 * move. It still runs an empty transaction, and scripts that only read and delete. So on such a server the removal has
 * three steps:
 *
 *     1. a script takes a digest of the keys
 *     2. an empty transaction proves that they have not changed since the watch, so the digest is of what was copied
 *     3. a script deletes them, if their digest is still the same
 *
 * A key's "note" is its cost and event time, which a Redis backend keeps in a separate hash. It is deleted with the
 * key.
 */
import { ReplyError, type Span } from '../../base/index.js';
import type { Link } from '../backend/link.js';
import { NOTES_KEY } from '../own-keys.js';
import { transact } from '../transfer.js';

/** `KEYS[1]` is the hash of notes, and the others are the moved keys. Redis 6 lacks `PEXPIRETIME`. */
const COMPUTE_DIGEST = `local digest = ''
for at = 2, #KEYS do
  local deadline = redis.pcall('PEXPIRETIME', KEYS[at])
  if type(deadline) ~= 'number' then deadline = 0 end
  digest = redis.sha1hex(digest .. redis.sha1hex(redis.call('DUMP', KEYS[at]) or '') .. deadline)
end
`;
const DIGEST = `${COMPUTE_DIGEST}return digest`;
const REMOVE_IF_SAME = `${COMPUTE_DIGEST}if digest ~= ARGV[1] then return 0 end
redis.call('UNLINK', unpack(KEYS, 2))
redis.call('HDEL', KEYS[1], unpack(KEYS, 2))
return 1`;

/** Whether the backend queues commands in `MULTI` now. Call before `WATCH`, since this ends any watch on the link. */
export async function takesTransactions(link: Link): Promise<boolean> {
  const [, queued] = await link.exchange([['MULTI'], ['EXISTS', NOTES_KEY], ['DISCARD']]);
  return !isOutOfMemory(queued.text());
}

/** Deletes watched keys and their notes. Returns false, with nothing deleted, if the move must be tried again. */
export async function removeFromSource(
  keys: readonly Span[],
  from: Link,
  { usesTransaction }: { usesTransaction: boolean },
): Promise<boolean> {
  if (!usesTransaction) return removeByScript(keys, from);
  try {
    const replies = await transact(from, [
      ['UNLINK', ...keys],
      ['HDEL', NOTES_KEY, ...keys],
    ]);
    replies?.[0].orThrow();
    return replies !== null;
  } catch (error) {
    // The source has gone over `maxmemory` since `takesTransactions` checked it.
    if (error instanceof ReplyError && isOutOfMemory(error.message)) return false;
    throw error;
  }
}

/**
 * Removes half-written keys from the target. A transaction continues after a failed command, so the target may hold an
 * incomplete key, which would be served once the original expires. The key is deleted only while the source still has
 * the original. After that, the target's key may be the result of another proxy's finished move.
 */
export async function removePartialCopies(keys: readonly Span[], from: Link, to: Link): Promise<void> {
  for (const key of keys) {
    await to.request('WATCH', key);
    const exists = await from.request('EXISTS', key);
    await transact(to, exists.number() === 1 ? [['UNLINK', key]] : []);
  }
}

async function removeByScript(keys: readonly Span[], from: Link): Promise<boolean> {
  const scriptKeys = [keys.length + 1, NOTES_KEY, ...keys];
  const digest = await from.request('EVAL', DIGEST, ...scriptKeys);
  if (digest.isError)
    throw new ReplyError(
      `OOM a key can leave a backend that is over maxmemory only by a script: ${digest.text()}`,
    );
  if ((await transact(from, [])) === null) return false;
  const removed = await from.request('EVAL', REMOVE_IF_SAME, ...scriptKeys, digest.content());
  return removed.number() === 1;
}

function isOutOfMemory(reply: string): boolean {
  return reply.startsWith('OOM ');
}
