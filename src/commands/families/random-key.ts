/*
 * `RANDOMKEY`. Memory and disk both order keys by hash, so the command lists the keys near a random hash and picks one
 * of them.
 *
 * A listing collects the keys in a range of hashes, and may have to wait for the disk. So `needs` opens it before the
 * command runs, and the session's claim holds it until then. A transaction cannot wait, so its one listing must have
 * enough keys to outlast whatever the transaction deletes.
 */
import { CLIENT_KEYS, Key, type Listing, type ListingFilter } from '../../storage/index.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { randomKeyInPool } from '../routing/listings.js';

/** The key is picked from about this many neighbours, which evens out the bias from uneven gaps between hashes. */
const CANDIDATES = 16;
/**
 * The id of the listing that all picks of a transaction share. Other listings use a command's position, which is never
 * -2.
 */
const SHARED_LISTING = -2;

/** For each listing, the keys that are not yet known to have been deleted. */
const candidatesOf = new WeakMap<Listing, string[]>();

function filterOf({ session: { user } }: Call): ListingFilter {
  return { key: (key) => user.mayRead(key) };
}

/** Lists a range around a random hash, and widens it until it has more keys than a transaction could delete. */
function needs(call: Call): boolean {
  const { keyspace, session, claim } = call;
  const transaction = call.isInTransaction ? session.transaction : null;
  if (transaction !== null && transaction.firstPositionOf(call.command) !== call.position) return true;

  const enough = 1 + (transaction?.argumentCount ?? 0);
  const filter = filterOf(call);
  const around = (centre: number, reach: number): Listing => {
    const from = Math.max(Math.floor(centre - reach), CLIENT_KEYS.from);
    const to = Math.min(Math.ceil(centre + reach), CLIENT_KEYS.to);
    return claim.list(SHARED_LISTING, { from, to }, filter);
  };
  // The mean distance between the hashes of two neighbouring keys.
  const gap = CLIENT_KEYS.to / Math.max(keyspace.keyCount, 1);
  let listing =
    claim.listing(SHARED_LISTING) ??
    around(call.random.float() * CLIENT_KEYS.to, (gap * (CANDIDATES + enough)) / 2);
  while (listing.isComplete) {
    const { from, to } = listing.range;
    if (to - from === CLIENT_KEYS.to || listing.keys(keyspace.now).length >= enough) return true;
    listing = around((from + to) / 2, (to - from) * 2);
  }
  return false;
}

function pick({ keyspace, random }: Call, listing: Listing): string | null {
  const candidates = candidatesOf.get(listing) ?? listing.keys(keyspace.now);
  candidatesOf.set(listing, candidates);
  while (candidates.length > 0) {
    const index = random.integer(0, candidates.length - 1);
    const name = candidates[index];
    if (listing.stillHas(keyspace.locate(Key.named(name)), keyspace.now)) return name;
    candidates[index] = candidates[candidates.length - 1];
    candidates.pop();
  }
  return null;
}

function randomkey(call: Call): void {
  const { claim } = call;
  const listing = claim.listing(SHARED_LISTING);
  const name = listing === undefined ? null : pick(call, listing);
  // A transaction runs out of candidates only by deleting every key. Any key that it wrote afterwards is in memory, so
  // a new listing finds it without waiting for the disk.
  call.reply.value(
    name ??
      (call.isInTransaction ? pick(call, claim.list(SHARED_LISTING, CLIENT_KEYS, filterOf(call))) : null),
  );
}

export const randomKey: CommandFamily = {
  group: 'generic',
  rows: [
    {
      name: 'randomkey',
      arity: 1,
      flags: ['readonly'],
      syntax: '',
      summary: 'Returns a random key from either tier.',
      needs,
      run: randomkey,
      route: { run: randomKeyInPool },
    },
  ],
};
