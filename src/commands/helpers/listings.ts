/*
 * For commands that list keys, which may be on disk. Such a command has two steps. Its `needs` opens a listing, which
 * collects the keys in a range of key hashes from memory and disk, and says whether it is complete. Its `run` then
 * replies with the keys. The session's claim holds the listing in between, under the command's position in its
 * transaction.
 */
import { type HashRange, type Listing, type ListingFilter, namespaceAt } from '../../storage/index.js';
import type { Call } from '../call.js';
import type { Matcher } from './scan-options.js';

export type ListingPlan = (call: Call) => { range: HashRange; filter: ListingFilter };

/**
 * The command's listing of keys in the session's database. The first call opens it, and later calls return the same
 * one, unless the database has been flushed or swapped since.
 */
export function listingOf(call: Call, plan: ListingPlan): Listing {
  const { claim, keyspace, session } = call;
  const open = claim.listing(call.position);
  const { id } = keyspace.databases.get(session.database);
  if (open !== undefined && namespaceAt(open.range.from) === id) return open;
  const { range, filter } = plan(call);
  return claim.list(call.position, range, filter);
}

/** Narrows `matches` to the keys that the user may read. */
export function readable({ session: { user } }: Call, matches: Matcher): Matcher {
  return user.readsAllKeys ? matches : (key): boolean => matches(key) && user.mayRead(key);
}
