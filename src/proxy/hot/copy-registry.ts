/*
 * Writes and removes the copies of hot keys. A copy is an ordinary key on its backend. Each backend also has a hash
 * that lists its copies, so that key counts can exclude them.
 */
import type { Backend } from '../backend/backend.js';
import { COPIES_KEY, NOTES_KEY, STANDBY_KEY } from '../own-keys.js';
import { type Content, transact, writeContent } from '../transfer.js';

/** The list expires this long after its copies, because a backend may be slow to remove expired keys. */
const LIST_GRACE_MS = 2000;
const MAX_COUNT_ATTEMPTS = 8;

/** Returns whether the backend accepted the copy. */
export async function writeCopy(
  backend: Backend,
  name: string,
  content: Content,
  lifetimeMs: number,
): Promise<boolean> {
  const replies = await transact(backend.link(2), [
    ...writeContent(name, content),
    ['PEXPIRE', name, lifetimeMs],
    ['HSET', COPIES_KEY, name, ''],
    ['PEXPIRE', COPIES_KEY, lifetimeMs + LIST_GRACE_MS],
  ]);
  return replies?.every((reply) => !reply.isError) ?? false;
}

/** Uses no transaction, because Redis 7.0 refuses every command inside `MULTI` while it is over `maxmemory`. */
export async function removeCopies(backend: Backend, names: readonly string[]): Promise<void> {
  const replies = await backend.exchange([
    ['UNLINK', ...names],
    ['HDEL', COPIES_KEY, ...names],
  ]);
  for (const reply of replies) reply.orThrow();
}

/** Removes expired copies from the list. A proxy that was killed leaves such entries behind. */
export async function pruneCopies(backend: Backend): Promise<void> {
  const names = await listCopies(backend);
  const replies = await backend.exchange(names.map((name) => ['EXISTS', name]));
  const gone = names.filter((_, index) => replies[index].number() === 0);
  if (gone.length > 0) await removeCopies(backend, gone);
}

/**
 * Counts the clients' keys on a backend. Like `removeCopies`, this cannot use a transaction. So it counts again if one
 * of the proxies' own keys was added or removed during the count.
 */
export async function countWithoutCopies(backend: Backend): Promise<number> {
  let names = await listCopies(backend);
  for (let attempt = 1; ; attempt++) {
    const countOwn = ['EXISTS', NOTES_KEY, COPIES_KEY, STANDBY_KEY, ...names];
    const commands = [countOwn, ['DBSIZE'], countOwn, ['HKEYS', COPIES_KEY]];
    const [own, size, ownAfter, listed] = await backend.exchange(commands);
    const known = new Set(names);
    names = listed.items().map((name) => name.text());
    const added = names.filter((name) => !known.has(name)).length;
    const isSteady = added === 0 && own.number() === ownAfter.number();
    if (isSteady || attempt === MAX_COUNT_ATTEMPTS) return size.number() - own.number() - added;
  }
}

async function listCopies(backend: Backend): Promise<string[]> {
  return (await backend.call('HKEYS', COPIES_KEY)).items().map((name) => name.text());
}
