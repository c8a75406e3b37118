/*
 * `RANDOMKEY`. Memory and disk both order keys by hash, so the command lists the keys near a random hash and picks one
 * of them.
 *
 * A listing collects the keys in a range of hashes, and may have to wait for the disk. So `needs` opens it before the
 * command runs, and the session's claim holds it until then. A transaction cannot wait, so its one listing for each
 * database must have enough keys to outlast whatever the transaction deletes.
 */
import { CLIENT_KEYS, Key, type Listing, type ListingFilter } from '../../storage/index.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { randomKeyInPool } from '../routing/listings.js';

/** The key is picked from about this many neighbours, which evens out the bias from uneven gaps between hashes. */
const CANDIDATES = 16;

/** For each listing, the position of the command that opened it. */
const openerOf = new WeakMap<Listing, number>();
/** For each listing, the keys that are not yet known to have been deleted. */
const candidatesOf = new WeakMap<Listing, string[]>();

/**
 * The id of the listing that a transaction's picks from one namespace share. Other listings use a command's position,
 * which is never below -1.
 */
function listingIdOf({ keyspace, session }: Call): number {
  return -2 - keyspace.databases.get(session.database).id;
}

function filterOf({ session: { user } }: Call): ListingFilter {
  return { key: (key) => user.mayRead(key) };
}

/** Lists a range around a random hash, and widens it until it has more keys than a transaction could delete. */
function needs(call: Call): boolean {
  const { keyspace, session, claim } = call;
  const transaction = call.isInTransaction ? session.transaction : null;
  const id = listingIdOf(call);
  const open = claim.listing(id);
  if (open !== undefined && (openerOf.get(open) ?? call.position) !== call.position) return true;

  const whole = keyspace.rangeOf(session.database);
  const enough = 1 + (transaction?.argumentCount ?? 0);
  const filter = filterOf(call);
  const around = (centre: number, reach: number): Listing => {
    const from = Math.max(Math.floor(centre - reach), whole.from);
    const to = Math.min(Math.ceil(centre + reach), whole.to);
    const listing = claim.list(id, { from, to }, filter);
    openerOf.set(listing, call.position);
    return listing;
  };
  // The mean distance between the hashes of two neighbouring keys.
  const gap = CLIENT_KEYS.to / Math.max(keyspace.databases.get(session.database).keys, 1);
  let listing =
    open ?? around(whole.from + call.random.float() * CLIENT_KEYS.to, (gap * (CANDIDATES + enough)) / 2);
  while (listing.isComplete) {
    const { from, to } = listing.range;
    if (to - from === CLIENT_KEYS.to || listing.keys(keyspace.now).length >= enough) return true;
    listing = around((from + to) / 2, (to - from) * 2);
  }
  return false;
}

function pick(call: Call, listing: Listing): string | null {
  const { keyspace, random } = call;
  const candidates = candidatesOf.get(listing) ?? listing.keys(keyspace.now);
  candidatesOf.set(listing, candidates);
  while (candidates.length > 0) {
    const index = random.integer(0, candidates.length - 1);
    const name = candidates[index];
    if (listing.stillHas(call.locate(Key.named(name)), keyspace.now)) return name;
    candidates[index] = candidates[candidates.length - 1];
    candidates.pop();
  }
  return null;
}

function randomkey(call: Call): void {
  const { claim, keyspace, session } = call;
  const id = listingIdOf(call);
  const listing = claim.listing(id);
  const name = listing === undefined ? null : pick(call, listing);
  // A transaction runs out of candidates only by deleting every key. Any key that it wrote afterwards is in memory, so
  // a new listing finds it without waiting for the disk.
  call.reply.value(
    name ??
      (call.isInTransaction
        ? pick(call, claim.list(id, keyspace.rangeOf(session.database), filterOf(call)))
        : null),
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
      summary: 'Returns a random key of the selected database, from either tier.',
      needs,
      run: randomkey,
      route: { run: randomKeyInPool },
    },
  ],
};
