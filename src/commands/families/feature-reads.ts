/*
 * `FEATURE.GET` and its variants, which are `GET` and `MGET` with options for ML features:
 *
 * `MAXAGE` limits how stale a computed or loaded value may be. `AT` reads a window table's aggregates of events as of a
 * past time. `PACKED` returns a vector in its stored, possibly quantized form. `LEASE` gives the first client that
 * misses a token and the right to fill the key, while other clients wait for the value.
 */
import { ReplyError } from '../../base/index.js';
import { Kind, READ_ONLY } from '../../storage/index.js';
import { leaseName, MAX_LEASE_MS } from '../../tables/index.js';
import type { Call } from '../call.js';
import { ALL_KEYS, always, type CommandFamily, ONE_KEY } from '../command.js';
import { syntaxError, wrongType } from '../errors.js';
import { windowTimeArgument } from '../helpers/feature-arguments.js';
import { stringOf } from '../helpers/string-values.js';
import { checkPackable, packedOf } from '../helpers/vectors.js';
import { inKeyOrder } from '../routing/route.js';
import { get, mget } from './strings.js';

interface GetOptions {
  maxAgeMs: number | null;
  atMs: number | null;
  leaseMs: number | null;
  isPacked: boolean;
}

const NO_OPTIONS: Readonly<GetOptions> = { maxAgeMs: null, atMs: null, leaseMs: null, isPacked: false };

/** Parses the options of `FEATURE.GET`. No option may repeat, and `LEASE` cannot be combined with any other. */
function parseOptions(call: Call): GetOptions {
  const { request } = call;
  const options = { ...NO_OPTIONS };
  for (let index = 2; index < request.count; index++) {
    if (request.is(index, 'packed') && !options.isPacked) {
      checkPackable(call, 1);
      options.isPacked = true;
    } else if (index + 1 === request.count) throw syntaxError();
    else if (request.is(index, 'maxage') && options.maxAgeMs === null)
      options.maxAgeMs = maxAgeArgument(call, ++index);
    else if (request.is(index, 'at') && options.atMs === null) options.atMs = atArgument(call, ++index);
    else if (request.is(index, 'lease') && request.count === 4)
      options.leaseMs = leaseArgument(call, ++index);
    else throw syntaxError();
  }
  return options;
}

function optionsOf(call: Call): Readonly<GetOptions> {
  return call.request.count === 2 ? NO_OPTIONS : call.parsed(parseOptions);
}

function maxAgeArgument(call: Call, index: number): number {
  const ms = call.integer(index);
  if (ms < 0) throw new ReplyError('ERR MAXAGE must be a number of milliseconds, zero or more');
  return ms;
}

function atArgument(call: Call, index: number): number {
  if (!call.table(1)?.windows) throw new ReplyError('ERR AT is for the keys of a window table');
  return windowTimeArgument(call, index);
}

function leaseArgument(call: Call, index: number): number {
  const ms = call.integer(index);
  if (ms < 1 || ms > MAX_LEASE_MS)
    throw new ReplyError(`ERR LEASE must be from 1 to ${MAX_LEASE_MS} milliseconds`);
  return ms;
}

/** Returns whether the command can run now. With `LEASE`, clients that miss the same key take turns. */
function getNeeds(call: Call): boolean {
  const { request, session, features, keyspace } = call;
  if (optionsOf(call).leaseMs === null) return true;
  const { leases } = features;
  // A transaction cannot wait, and a prefetch for a later request of the pipeline must not join the queue.
  if (call.isInTransaction || call.claim.isLookingAhead) return true;
  if (keyspace.peek(call.key(1)) === Kind.Absent)
    return leases.requireTurn(call.claim, session.progress, leaseName(session.database, request.text(1)));
  // The key has a value, so this client needs no lease, and the next waiter may go on.
  leases.passTurn(call.claim);
  return true;
}

function featureGet(call: Call): void {
  const { leaseMs, isPacked } = optionsOf(call);
  if (leaseMs !== null) getOrLease(call, leaseMs);
  else if (isPacked) getPacked(call);
  else get(call);
}

function getOrLease(call: Call, leaseMs: number): void {
  const { reply, features } = call;
  const key = call.key(1);
  const value = stringOf(call, key, call.keyspace.read(key));
  const name = leaseName(key.database, key.latin1());
  reply.array(2);
  reply.text(value === null ? 'lease' : 'hit');
  if (value !== null) reply.bulk(value);
  else if (call.table(1)?.isDerived) throw new ReplyError('ERR a derived key cannot be leased');
  // A lease is a promise to write the key on this server.
  else if (call.keyspace.isReplica) throw new ReplyError(READ_ONLY);
  else if (!features.leases.isLeased(name)) reply.text(features.leases.grant(name, leaseMs));
  else throw new ReplyError('ERR the key is leased, and a transaction cannot wait');
}

function getPacked(call: Call): void {
  const kind = call.keyspace.read(call.key(1));
  if (kind === Kind.String) call.reply.bulk(packedOf(call, 1));
  else if (kind === Kind.Absent) call.reply.nil();
  else throw wrongType();
}

function mgetPacked(call: Call): void {
  const { keyspace, request, reply } = call;
  reply.array(request.count - 1);
  for (let index = 1; index < request.count; index++) {
    checkPackable(call, index);
    if (keyspace.read(call.key(index)) === Kind.String) reply.bulk(packedOf(call, index));
    else reply.nil();
  }
}

export const featureReads: CommandFamily = {
  group: 'feature',
  rows: [
    {
      name: 'feature.get',
      arity: -2,
      flags: ['readonly', 'fast'],
      keys: ONE_KEY,
      // Taking a lease needs the write right: a lease is a promise to write, and other clients wait for it.
      keyUseIn: (request) =>
        request.count === 4 && request.is(2, 'lease') ? 'RW access update' : 'RO access',
      maxAge: (call) => optionsOf(call).maxAgeMs,
      at: (call) => optionsOf(call).atMs,
      mirroring: { leaseOptionsAt: 2 },
      syntax: 'key [MAXAGE max-age-ms] [AT time-ms] [PACKED] [LEASE lease-ms]',
      summary:
        "Returns a feature's value, or nil. `AT` reads windows as they were, and `PACKED` a vector as it is stored. With `LEASE`, one caller that misses gets a token, and the rest wait.",
      needs: getNeeds,
      run: featureGet,
      route: { copy: 'string', as: 'get', isLocal: ({ request }) => request.count > 2 },
    },
    {
      name: 'feature.mget',
      arity: -2,
      flags: ['readonly', 'fast'],
      keys: ALL_KEYS,
      syntax: 'key...',
      summary: 'Returns the values of several features.',
      run: mget,
      route: { copy: 'string', merge: inKeyOrder, as: 'mget' },
    },
    {
      name: 'feature.mpacked',
      arity: -2,
      flags: ['readonly', 'fast'],
      keys: ALL_KEYS,
      syntax: 'key...',
      summary: 'Returns several vectors as they are stored.',
      run: mgetPacked,
      route: { copy: 'string', merge: inKeyOrder, isLocal: always },
    },
  ],
};
