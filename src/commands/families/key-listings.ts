/* `KEYS` and `SCAN`. helpers/listings.ts explains how they reach the keys on disk. */
import { CLIENT_KEYS, plainKind, typeName } from '../../storage/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, replying } from '../command.js';
import { listingOf, type ListingPlan, readable } from '../helpers/listings.js';
import { cursorArgument, globArgument, scanOptions } from '../helpers/scan-options.js';
import { keysInPool, scanInPool } from '../routing/listings.js';

const planKeys: ListingPlan = (call) => ({
  range: call.keyspace.rangeOf(call.session.database),
  filter: { key: readable(call, globArgument(call, 1)) },
});

/** The cursor is a position in the order of key hashes, so neither writes nor moves between tiers disturb it. */
const planScan: ListingPlan = (call) => {
  const cursor = Math.min(cursorArgument(call, 1), CLIENT_KEYS.to);
  const { count, matches, type } = scanOptions(call, 2, { takesType: true });
  return {
    range: call.keyspace.narrow(call.keyspace.rangeOf(call.session.database, cursor), count),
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
