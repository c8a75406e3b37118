/*
 * The prefix cache stores a sequence of tokens as a chain of blocks. A block is useless without the block before it.
 * Blocks are therefore touched and written from last to first, so that the tail of a chain is evicted first.
 */
import { Kind, NO_EXPIRY, RecordHeader } from '../../storage/index.js';
import type { Call } from '../call.js';
import { ALL_KEYS, type CommandFamily, replying } from '../command.js';
import { blockAttributes, chainIndexes, chainLength, HEADER_ONLY, requireChain } from '../prefix/chain.js';
import { GETS_CHAIN, MEASURES_CHAIN, SETS_CHAIN } from '../routing/chains.js';

/** The header for the blocks being written, reused so that a write allocates none. */
const written = new RecordHeader();

function getChain(call: Call): void {
  const { keyspace, request, reply } = call;
  const length = chainLength(call);
  // The first missing block counts as a miss.
  for (let index = Math.min(length + 1, request.count - 1); index > 0; index--)
    keyspace.read(call.key(index));
  reply.array(length);
  for (let index = 1; index <= length; index++) reply.bulk(keyspace.value(call.key(index)));
}

/** Fetches the headers of the blocks to be replaced. An empty block stands for one that is stored already. */
function setNeeds(call: Call): boolean {
  const { request } = call;
  return chainIndexes(call)
    .map((index) => request.length(index + 1) === 0 || call.claim.require(call.key(index), HEADER_ONLY))
    .every(Boolean);
}

function setChain(call: Call): void {
  const { keyspace, request } = call;
  const indexes = chainIndexes(call);
  const { ttlMs, costMs } = blockAttributes(call);
  written.reset(Kind.String).costMs = costMs;
  written.expiresAt = ttlMs === 0 ? NO_EXPIRY : keyspace.now + ttlMs;
  for (const index of [...indexes].reverse()) {
    const key = call.key(index);
    if (request.length(index + 1) > 0) keyspace.put(key, written, call.argument(index + 1));
    else if (keyspace.isKeptInMemory(key)) keyspace.touch(key);
  }
  call.reply.ok();
}

/** Prefix cache commands that take the keys of the blocks. */
export const chains: CommandFamily = {
  group: 'prefix',
  rows: [
    {
      name: 'feature.setchain',
      arity: -5,
      flags: ['write', 'denyoom'],
      keys: { first: 3, last: -1, step: 2 },
      keyUse: 'OW update',
      claimsOwnKeys: true,
      event: 'set',
      eventClass: 'string',
      syntax: 'ttl-ms (cost-ms | RAW) (key block)...',
      summary: '`FEATURE.SETPREFIX` for keys that the caller has chained. A lifetime of 0 is none.',
      needs: setNeeds,
      run: setChain,
      route: SETS_CHAIN,
    },
    {
      name: 'feature.getchain',
      arity: -2,
      flags: ['readonly'],
      keys: ALL_KEYS,
      claimsOwnKeys: true,
      syntax: 'key...',
      summary: 'Returns the values of the keys before the first that holds no string.',
      needs: (call) => requireChain(call, { needsValues: true }),
      run: getChain,
      route: GETS_CHAIN,
    },
    {
      name: 'feature.chainlen',
      arity: -2,
      flags: ['readonly'],
      keys: ALL_KEYS,
      claimsOwnKeys: true,
      syntax: 'key...',
      summary: 'Returns how many values `FEATURE.GETCHAIN` would return.',
      needs: (call) => requireChain(call, { needsValues: false }),
      run: replying(chainLength),
      route: MEASURES_CHAIN,
    },
  ],
};
