/*
 * Checks and fetches for the prefix cache, which stores a sequence of LLM tokens as a chain of keys, one for each block
 * of tokens. A chain ends at its first gap, which is a key that holds no string. To claim a key is to fetch its record
 * and keep it in memory until the command has run.
 */
import type { Span } from '../../base/index.js';
import { type Key, Kind, RAW } from '../../storage/index.js';
import { tableError } from '../../tables/index.js';
import type { Call } from '../call.js';
import { wrongArity } from '../errors.js';
import { lifetimeArgument, PX } from '../helpers/expiry-times.js';
import { costArgument } from '../helpers/feature-arguments.js';
import type { Transaction } from '../session/transaction.js';

/** Argument positions in `FEATURE.SETCHAIN`. */
const [TTL, COST] = [1, 2];

/** For `claim.require`: the key's value need not be read from disk. */
export const HEADER_ONLY = false;

/** Caches the keys that each transaction writes. */
const writtenKeys = new WeakMap<Transaction, Set<string>>();

/** Validates the request's keys, and returns their positions. */
export function chainIndexes(call: Call): readonly number[] {
  const { command, request, features } = call;
  if ((request.count - command.firstKey) % command.keyStep !== 0) throw wrongArity(command.fullName);
  const indexes = command.keyIndexes(request);
  if (features.isActive) for (const index of indexes) checkTable(call, call.argument(index));
  return indexes;
}

/** Throws unless the key's table stores plain bytes, with no function, windows or vectors. */
export function checkTable({ features, session }: Call, key: Span): void {
  const table = session.database === 0 ? features.catalog.of(key) : undefined;
  if (table !== undefined && (table.hasFunction || table.windows !== null || table.spec.vector !== null)) {
    const what = 'a table with a function, windows or vectors';
    throw tableError(table.spec.name, key.latin1(), what, 'cannot hold blocks');
  }
}

/**
 * The lifetime and cost arguments of `FEATURE.SETCHAIN`. A lifetime of 0 means no expiry. A cost of `RAW` means that
 * the blocks cannot be made again, so eviction must not drop them.
 */
export function blockAttributes(call: Call): { ttlMs: number; costMs: number } {
  return {
    ttlMs: call.integer(TTL) === 0 ? 0 : lifetimeArgument(call, TTL, PX),
    costMs: call.request.is(COST, 'raw') ? RAW : costArgument(call, COST),
  };
}

/**
 * Claims the blocks before the first gap. Most gaps are known without a disk read, but only a record's header shows
 * whether it has expired. So headers are fetched first, and values only once the chain's end is known.
 */
export function requireChain(call: Call, { needsValues }: { needsValues: boolean }): boolean {
  const { claim } = call;
  const stored: number[] = [];
  let hasHeaders = true;
  for (const index of chainIndexes(call)) {
    const key = call.key(index);
    if (!claim.require(key, HEADER_ONLY)) hasHeaders = false;
    else if (call.keyspace.peek(key) === Kind.String) stored.push(index);
    else if (!mayBeFilled(call, key)) break;
  }
  if (!hasHeaders || !needsValues) return hasHeaders;
  return stored.map((index) => claim.require(call.key(index))).every(Boolean);
}

/** How many blocks come before the first gap. */
export function chainLength(call: Call): number {
  const indexes = chainIndexes(call);
  const gap = indexes.findIndex((index) => call.keyspace.peek(call.key(index)) !== Kind.String);
  return gap === -1 ? indexes.length : gap;
}

/**
 * Whether the transaction writes this key and so may fill the gap. Later blocks must then be fetched before it runs.
 */
function mayBeFilled({ session: { transaction }, isInTransaction }: Call, key: Key): boolean {
  if (!isInTransaction || transaction === null) return false;
  const names = writtenKeys.get(transaction) ?? keysWrittenBy(transaction);
  writtenKeys.set(transaction, names);
  return names.has(key.latin1());
}

function keysWrittenBy(transaction: Transaction): Set<string> {
  const names = new Set<string>();
  transaction.forEach((command, request) => {
    if (command.isWrite && command.hasKeys)
      for (const index of command.keyIndexes(request)) names.add(request.text(index));
  });
  return names;
}
