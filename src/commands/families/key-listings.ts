import { CLIENT_KEYS, type HashRange } from '../../store/key.js';
import type { Listing, ListingFilter } from '../../store/listing.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { cursorArgument, globArgument, scanOptions } from '../scan-options.js';
import { typeName } from '../values.js';

/** `RANDOMKEY` picks among about this many neighbours, which evens out the gaps between hashes. */
const RANDOM_KEY_CANDIDATES = 16;

type ListingPlan = (call: Call) => { range: HashRange; filter: ListingFilter };

/** The command's listing, which is opened the first time that it is asked for. */
function listingOf(call: Call, plan: ListingPlan): Listing {
  const { claim } = call.session;
  const open = claim.listing(call.position);
  if (open !== undefined) return open;
  const { range, filter } = plan(call);
  return claim.list(call.position, range, filter);
}

const planKeys: ListingPlan = (call) => ({ range: CLIENT_KEYS, filter: { key: globArgument(call, 1) } });

/** The cursor is a position among the keys' hashes, which no write and no change of tier can move. */
const planScan: ListingPlan = (call) => {
  const from = Math.min(cursorArgument(call, 1), CLIENT_KEYS.to);
  const { count, matches, type } = scanOptions(call, 2, { takesType: true });
  return {
    range: call.keyspace.narrow({ from, to: CLIENT_KEYS.to }, count),
    filter: { key: matches, header: ({ kind }) => type === null || typeName(kind) === type },
  };
};

function replyKeys(call: Call, listing: Listing): void {
  call.reply.tree(listing.keys(call.keyspace.now));
}

function scan(call: Call): void {
  const listing = listingOf(call, planScan);
  call.reply.array(2);
  call.reply.text(String(listing.range.to % CLIENT_KEYS.to));
  replyKeys(call, listing);
}

/** Lists a range around a random hash, and widens it until it has keys that a transaction cannot all delete. */
function randomkeyNeeds(call: Call): boolean {
  const { keyspace, session } = call;
  const { claim } = session;
  const enough = 1 + (call.isInTransaction ? (session.transaction?.argumentCount ?? 0) : 0);
  const around = (centre: number, reach: number): Listing => {
    const from = Math.max(Math.floor(centre - reach), CLIENT_KEYS.from);
    return claim.list(call.position, { from, to: Math.min(Math.ceil(centre + reach), CLIENT_KEYS.to) }, {});
  };

  const keyCount = Math.max(call.host.store.engine.residency.keyCount, 1);
  let listing =
    claim.listing(call.position) ??
    around(
      Math.random() * CLIENT_KEYS.to,
      (CLIENT_KEYS.to * (RANDOM_KEY_CANDIDATES + enough)) / keyCount / 2,
    );
  while (listing.isComplete) {
    const { from, to } = listing.range;
    if (to - from === CLIENT_KEYS.to || listing.keys(keyspace.now).length >= enough) return true;
    listing = around((from + to) / 2, (to - from) * 2);
  }
  return false;
}

function randomkey(call: Call): void {
  const { keyspace, session, position } = call;
  let keys = session.claim.listing(position)?.keys(keyspace.now) ?? [];
  // Only a flush earlier in the transaction empties the range, and all keys written since then are in memory.
  if (keys.length === 0 && call.isInTransaction)
    keys = session.claim.list(position, CLIENT_KEYS, {}).keys(keyspace.now);
  call.reply.tree(keys.at(Math.random() * keys.length) ?? null);
}

/** Keys of any type, without naming them. */
export const keyListings: CommandFamily = {
  group: 'generic',
  rows: [
    {
      name: 'keys',
      arity: 2,
      flags: ['readonly'],
      syntax: 'pattern',
      summary: 'Returns all keys that match a pattern, from both tiers.',
      needs: (call): boolean => listingOf(call, planKeys).isComplete,
      run: (call): void => {
        replyKeys(call, listingOf(call, planKeys));
      },
    },
    {
      name: 'scan',
      arity: -2,
      flags: ['readonly'],
      syntax: 'cursor [MATCH pattern] [COUNT count] [TYPE type]',
      summary: 'Returns the keys of both tiers, some at a time.',
      needs: (call): boolean => listingOf(call, planScan).isComplete,
      run: scan,
    },
    {
      name: 'randomkey',
      arity: 1,
      flags: ['readonly'],
      syntax: '',
      summary: 'Returns a random key from either tier.',
      needs: randomkeyNeeds,
      run: randomkey,
    },
  ],
};
