/*
 * `FEATURE.NEAR` finds the keys whose embeddings are nearest to a query. The search is asynchronous, so the session's
 * claim (which fetches what a command needs) waits for it as for a disk read, and the command is then tried again.
 * Outside a transaction, the command simply replies with the matches.
 *
 * A transaction cannot wait, so the search runs before the transaction's first command. When the turn of `FEATURE.NEAR`
 * comes, it scores the matches again, together with the keys that the transaction has written by then.
 */
import { ReplyError } from '../../base/index.js';
import { Key, PendingFetch } from '../../storage/index.js';
import {
  best,
  type Finding,
  type Match,
  type Query,
  type SemanticTable,
  similarityOf,
} from '../../tables/index.js';
import type { Call } from '../call.js';
import { TransactionWrites } from './transaction-writes.js';

/**
 * The most searches for one queued look-up. A search is repeated if other clients change its matches before `EXEC`
 * runs.
 */
const MAX_ATTEMPTS = 3;
/** For `claim.require`: the key's value need not be read from disk. */
const HEADER_ONLY = false;

interface Found extends Finding {
  readonly query: Query;
  /** The table's keys that the transaction writes before this look-up. */
  readonly written: readonly string[];
}

/** One search that a claim can wait for. `request` numbers the client's request, so an older search is not reused. */
class Lookup extends PendingFetch {
  outcome: Found | Error | null = null;

  constructor(
    name: string,
    readonly request: number,
    readonly attempt: number,
    work: Promise<Found>,
  ) {
    super(name);
    void work
      .catch((error: unknown) => error as Error)
      .then((outcome) => {
        this.outcome = outcome;
        this.complete();
      });
  }
}

/** Starts the call's look-up if necessary, and returns whether it has finished. `takeMatches` throws any error. */
export function requireLookup(call: Call, queryOf: (call: Call) => Query): boolean {
  const { claim } = call;
  const { requests } = call.session.progress;
  const start = (attempt: number, earlier?: Found): boolean =>
    !claim.join(new Lookup(nameOf(call), requests, attempt, find(call, queryOf, earlier)), 0);
  const lookup = claim.joined(nameOf(call));
  if (!(lookup instanceof Lookup) || lookup.request !== requests) return start(1);
  if (claim.join(lookup, 0)) return false;
  const { outcome } = lookup;
  if (!call.isInTransaction || outcome === null || outcome instanceof Error) return true;

  const locate = (name: string): Key => call.keyspace.locate(Key.named(name));
  // Ask for every key before giving up, so that all are fetched in one batch.
  const areResident = namesOf(outcome).map((name) => claim.require(locate(name), HEADER_ONLY));
  if (areResident.includes(false)) return false;
  const { query, search, matches, isLoaded } = outcome;
  // Search again if another client has changed a match. A match that the table has just loaded (`isLoaded`) is kept.
  const isUnchanged = ({ name, similarity }: Match): boolean =>
    similarityOf(call.keyspace, query.table, locate(name), search.vector) === similarity;
  return (
    isLoaded ||
    lookup.attempt === MAX_ATTEMPTS ||
    matches.every(isUnchanged) ||
    start(lookup.attempt + 1, outcome)
  );
}

/** Returns the finished look-up's matches, and releases the look-up. */
export function takeMatches(call: Call): readonly Match[] {
  const { claim } = call;
  const { outcome } = claim.joined(nameOf(call)) as Lookup;
  claim.leave(nameOf(call));
  if (outcome === null || outcome instanceof Error)
    throw outcome ?? new ReplyError('ERR the look-up is not over');
  if (!call.isInTransaction) return outcome.matches;
  const matches = rescoreMatches(call, outcome.query.table, outcome);
  return matches.length === 0 && outcome.isLoaded ? outcome.matches : matches;
}

/** The look-up's name in the claim. It includes the command's position, since a transaction may have several. */
function nameOf({ position }: Call): string {
  return `near ${position}`;
}

/** Every key that could be a match when the command runs. */
function namesOf({ matches, written }: Found): string[] {
  return [...new Set([...matches.map(({ name }) => name), ...written])];
}

/** `call` is reused by later commands, so it must be read only before the first `await`. */
async function find(call: Call, queryOf: (call: Call) => Query, earlier?: Found): Promise<Found> {
  const query = queryOf(call);
  const written =
    earlier?.written ?? (call.isInTransaction ? TransactionWrites.before(call, query.table) : []);
  // Ask for one extra match for each written key, since the write may remove a match before the look-up's turn.
  const finding = await call.features.semantics.find({ ...query, count: query.count + written.length });
  return { ...finding, query, written };
}

function rescoreMatches({ keyspace }: Call, table: SemanticTable, found: Found): Match[] {
  const { vector, threshold } = found.search;
  const current = namesOf(found).flatMap((name) => {
    const similarity = similarityOf(keyspace, table, keyspace.locate(Key.named(name)), vector);
    return similarity === null ? [] : [{ name, similarity }];
  });
  return best(current, { vector, threshold, count: found.query.count }).map((near) => ({
    ...near,
    value: keyspace.value(keyspace.locate(Key.named(near.name))).copy(),
  }));
}
