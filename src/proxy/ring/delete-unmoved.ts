/*
 * `DEL` of keys that cannot move because their new owner is over `maxmemory`. Deleting is how such a backend frees
 * memory, so it must keep working. The keys are deleted on their former owners first, and then on the new owner.
 *
 * Another proxy may already have read one of the keys for a move. It would bring the key back by finishing the move
 * once there is room. That proxy watches the key on the new owner, but deleting an absent key does not break a watch.
 * So a script also sets the key and deletes it again. Redis lets a script write past `maxmemory` if its first write is
 * a deletion.
 */
import { type Reply, ReplyError, type Span } from '../../base/index.js';
import { BackendError } from '../backend/backend-error.js';
import type { Backend } from '../backend/backend.js';
import { NOTES_KEY, OWN_PREFIX } from '../own-keys.js';

/** For each key, `ARGV` has 1 if a former owner had it, and otherwise 0. Replies as `DEL` does. */
const DELETE_AND_BREAK_WATCHES = `local count = 0
for at, key in ipairs(KEYS) do
  count = count + math.max(redis.call('UNLINK', key), tonumber(ARGV[at]))
  redis.call('SET', key, '')
  redis.call('UNLINK', key)
end
return count`;

/** Whether the move failed because the new owner is out of memory, and a trial shows that it can run the script. */
export async function mayDeleteUnmoved(failure: unknown, owner: Backend): Promise<boolean> {
  if (!(failure instanceof ReplyError) || !failure.message.startsWith('OOM command not allowed'))
    return false;
  const [trial] = await owner.exchange([['EVAL', DELETE_AND_BREAK_WATCHES, 1, `${OWN_PREFIX}trial`, 0]]);
  return !trial.isError;
}

/** Deletes the keys on all their owners, and returns the reply for `DEL`. */
export async function deleteUnmoved(
  keys: readonly Span[],
  owner: Backend,
  formerOwnersOf: (key: Span) => Backend[],
): Promise<Reply> {
  const deleteOnFormerOwners = async (key: Span): Promise<number> => {
    const commands = [
      ['UNLINK', key],
      ['HDEL', NOTES_KEY, key],
    ];
    const replies = await Promise.all(formerOwnersOf(key).map((backend) => backend.exchange(commands)));
    return Math.max(0, ...replies.map(([deleted]) => deleted.number()));
  };
  try {
    const found = await Promise.all(keys.map(deleteOnFormerOwners));
    const [count] = await owner.exchange([
      ['EVAL', DELETE_AND_BREAK_WATCHES, keys.length, ...keys, ...found],
    ]);
    return count.orThrow();
  } catch (error) {
    if (!(error instanceof ReplyError)) throw error;
    const reason =
      error instanceof BackendError ? `backend ${error.address}: ${error.reason}` : error.message;
    throw new ReplyError(`UNCERTAIN some keys may be deleted: ${reason}`);
  }
}
