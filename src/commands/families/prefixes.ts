/*
 * The prefix cache stores the state of an LLM for a sequence of tokens, as a chain of blocks with one key for each
 * block. A client gives a name, which starts every key, and a hash of each block's tokens. These commands turn the
 * hashes into keys.
 *
 * A command that reads or writes blocks has an `expand` function. It rewrites the request as a command of chains.ts,
 * which takes the keys themselves, and the dispatcher runs that command instead.
 */
import { ReplyError, Request, type Span } from '../../base/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, replying } from '../command.js';
import { syntaxError } from '../errors.js';
import { lifetimeArgument, lifetimeOption } from '../helpers/expiry-times.js';
import { costArgument } from '../helpers/feature-arguments.js';
import { blockKeys } from '../prefix/block-keys.js';

const MAX_BLOCKS = 16_384;
const MAX_NAME_BYTES = 256;

/** The keys of the blocks whose hashes are every `step`th argument from `first` on. */
function keysOf({ request }: Call, first: number, step: number): string[] {
  const count = (request.count - first) / step;
  if (count < 1 || !Number.isInteger(count)) throw syntaxError();
  if (count > MAX_BLOCKS)
    throw new ReplyError(`ERR prefix exceeds maximum allowed size (${MAX_BLOCKS} blocks)`);
  if (request.length(1) > MAX_NAME_BYTES)
    throw new ReplyError(`ERR name exceeds maximum allowed size (${MAX_NAME_BYTES} bytes)`);
  const hashes = Array.from({ length: count }, (_, rank) => request.argument(first + rank * step));
  return blockKeys(request.text(1), hashes);
}

/**
 * The keys that a look-up asks about. The blocks that `FROM` skips are hashed too, because each key depends on all the
 * hashes before it.
 */
function wantedKeys(call: Call): string[] {
  const { request } = call;
  const hasOffset = request.is(2, 'from');
  const keyword = hasOffset ? 4 : 2;
  if (keyword >= request.count || !request.is(keyword, 'hashes')) throw syntaxError();
  const offset = hasOffset ? call.integer(3) : 0;
  const keys = keysOf(call, keyword + 1, 1);
  if (offset < 0 || offset > keys.length)
    throw new ReplyError('ERR FROM must be from 0 to the number of hashes');
  return keys.slice(offset);
}

/** Rewrites a look-up as `command`. Returns null if `FROM` skips every block, and the look-up's own `run` replies. */
function expandLookUp(call: Call, command: string): Request | null {
  const keys = wantedKeys(call);
  return keys.length === 0 ? null : Request.of([command, ...keys]);
}

/** Rewrites `FEATURE.SETPREFIX` as `FEATURE.SETCHAIN`. */
function expandSet(call: Call): Request {
  const { request } = call;
  // To `FEATURE.SETCHAIN`, a lifetime of 0 means no expiry.
  let ttlMs = 0;
  let cost: Span | null = null;
  let index = 2;
  for (; index + 1 < request.count && !request.is(index, 'blocks'); index += 2) {
    const lifetime = lifetimeOption(call, index);
    if (lifetime !== null && ttlMs === 0) {
      ttlMs = lifetimeArgument(call, index + 1, lifetime);
    } else if (request.is(index, 'cost') && cost === null) {
      // Called only to throw if the cost is invalid. The cost is passed on as the client's text.
      costArgument(call, index + 1);
      cost = request.argument(index + 1);
    } else {
      throw syntaxError();
    }
  }
  const pairs = keysOf(call, index + 1, 2).flatMap((key, rank) => [
    key,
    request.argument(index + 2 + rank * 2),
  ]);
  // The cost is the time to recompute a block. `raw` stands for no cost: such a block counts as impossible to
  // recompute, so eviction always writes it to disk and never drops it.
  return Request.of(['feature.setchain', String(ttlMs), cost ?? 'raw', ...pairs]);
}

const LOOK_UP_SYNTAX = 'name [FROM offset] HASHES hash...';

/**
 * Prefix cache commands that take the hashes of the blocks' tokens. `nameUse` tells ACLs how a command uses the keys
 * that start with its name argument.
 */
export const prefixes: CommandFamily = {
  group: 'prefix',
  rows: [
    {
      name: 'feature.setprefix',
      arity: -5,
      flags: ['write', 'denyoom'],
      nameUse: 'OW update',
      syntax: 'name [EX seconds | PX milliseconds] [COST cost-ms] BLOCKS (hash block)...',
      summary:
        'Stores the blocks of a sequence of tokens. An empty block stands for one that is stored already.',
      expand: expandSet,
    },
    {
      name: 'feature.getprefix',
      arity: -4,
      flags: ['readonly'],
      nameUse: 'RO access',
      syntax: LOOK_UP_SYNTAX,
      summary: 'Returns the blocks of the longest stored prefix, without the first `offset`.',
      expand: (call) => expandLookUp(call, 'feature.getchain'),
      run: replying(() => []),
    },
    {
      name: 'feature.prefixlen',
      arity: -4,
      flags: ['readonly'],
      nameUse: 'RO access',
      syntax: LOOK_UP_SYNTAX,
      summary: 'Returns how many blocks `FEATURE.GETPREFIX` would return. The blocks stay in their tiers.',
      expand: (call) => expandLookUp(call, 'feature.chainlen'),
      run: replying(() => 0),
    },
    {
      name: 'feature.prefixkeys',
      arity: -4,
      flags: [],
      syntax: LOOK_UP_SYNTAX,
      summary: "Returns the blocks' keys, whether or not they are stored.",
      run: replying(wantedKeys),
    },
  ],
};
