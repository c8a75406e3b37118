/*
 * `KEYS` and `SCAN`. Keys may be on disk, so each command has two steps. `needs` opens a listing, which collects the
 * keys in a range of key hashes from memory and disk, and says whether it is complete. `run` then replies with its
 * keys. The session's claim holds the listing in between, under the command's position in its transaction.
 */
import {
  CLIENT_KEYS,
  type HashRange,
  type Listing,
  type ListingFilter,
  plainKind,
  typeName,
} from '../../storage/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, replying } from '../command.js';
import { cursorArgument, globArgument, type Matcher, scanOptions } from '../helpers/scan-options.js';
import { keysInPool, scanInPool } from '../routing/listings.js';

type ListingPlan = (call: Call) => { range: HashRange; filter: ListingFilter };

/** The command's listing of keys. The first call opens it, and later calls return the same one. */
function listingOf(call: Call, plan: ListingPlan): Listing {
  const { claim } = call;
  const open = claim.listing(call.position);
  if (open !== undefined) return open;
  const { range, filter } = plan(call);
  return claim.list(call.position, range, filter);
}

function readable({ session: { user } }: Call, matches: Matcher): Matcher {
  return user.readsAllKeys ? matches : (key): boolean => matches(key) && user.mayRead(key);
}

const planKeys: ListingPlan = (call) => ({
  range: CLIENT_KEYS,
  filter: { key: readable(call, globArgument(call, 1)) },
});

/** The cursor is a position in the order of key hashes, so neither writes nor moves between tiers disturb it. */
const planScan: ListingPlan = (call) => {
  const from = Math.min(cursorArgument(call, 1), CLIENT_KEYS.to);
  const { count, matches, type } = scanOptions(call, 2, { takesType: true });
  return {
    range: call.keyspace.narrow({ from, to: CLIENT_KEYS.to }, count),
    filter: {
      key: readable(call, matches),
      header: ({ kind }) => type === null || typeName(plainKind(kind)) === type,
    },
  };
};

function scan(call: Call): void {
  const listing = listingOf(call, planScan);
  call.reply.array(2);
  call.reply.text(String(listing.range.to % CLIENT_KEYS.to));
  call.reply.value(listing.keys(call.keyspace.now));
}

/** Commands that list keys of any type. */
export const keyListings: CommandFamily = {
  group: 'generic',
  rows: [
    {
      name: 'keys',
      arity: 2,
      flags: ['readonly'],
      categories: ['keyspace', 'dangerous'],
      syntax: 'pattern',
      summary: 'Returns all keys that match a pattern, from both tiers.',
      needs: (call): boolean => listingOf(call, planKeys).isComplete,
      run: replying((call) => listingOf(call, planKeys).keys(call.keyspace.now)),
      route: { run: keysInPool },
    },
    {
      name: 'scan',
      arity: -2,
      flags: ['readonly'],
      syntax: 'cursor [MATCH pattern] [COUNT count] [TYPE type]',
      summary: 'Returns the keys of both tiers, some at a time.',
      needs: (call): boolean => listingOf(call, planScan).isComplete,
      run: scan,
      route: { run: scanInPool },
    },
  ],
};
