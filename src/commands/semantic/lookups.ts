/*
 * How `FEATURE.NEAR` waits. Alone, it replies with what its look-up found. In a transaction the look-up is made
 * before the first command runs, so in its turn the matches are read again, along with the keys that the
 * transaction has written by then.
 */
import { best, type Match, type SemanticTable } from '../../features/semantic/entries.js';
import type { Finding } from '../../features/semantic/questions.js';
import type { Query } from '../../features/semantic/semantics.js';
import { similarityOf } from '../../features/semantic/store-entries.js';
import { ReplyError } from '../../resp/reply-error.js';
import { Flight } from '../../store/flight.js';
import { Key } from '../../store/key.js';
import type { Call } from '../call.js';
import { TransactionWrites } from './transaction-writes.js';

/** How often a transaction's look-up is made, while others change its matches before the transaction can run. */
const MAX_ATTEMPTS = 3;

interface Found extends Finding {
  readonly query: Query;
  /** The keys of the table that its transaction writes before it. */
  readonly written: readonly string[];
}

class Lookup extends Flight {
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
        this.land();
      });
  }
}

/** Says whether the call's look-up is over. An error is kept for `takeMatches`. */
export function requireLookup(call: Call, queryOf: (call: Call) => Query): boolean {
  const { claim, reading } = call.session;
  const start = (attempt: number, earlier?: Found): boolean =>
    !claim.join(new Lookup(nameOf(call), reading.requests, attempt, find(call, queryOf, earlier)), 0);
  const lookup = claim.joined(nameOf(call));
  if (!(lookup instanceof Lookup) || lookup.request !== reading.requests) return start(1);
  if (claim.join(lookup, 0)) return false;
  const { outcome } = lookup;
  if (!call.isInTransaction || outcome === null || outcome instanceof Error) return true;

  const locate = (name: string): Key => call.keyspace.locate(Key.named(name));
  if (
    !namesOf(outcome)
      .map((name) => claim.require(locate(name), false))
      .every(Boolean)
  )
    return false;
  const { query, search, matches, isLoaded } = outcome;
  const stands = ({ name, similarity }: Match): boolean =>
    similarityOf(call.keyspace, query.table, locate(name), search.vector) === similarity;
  return (
    isLoaded || lookup.attempt === MAX_ATTEMPTS || matches.every(stands) || start(lookup.attempt + 1, outcome)
  );
}

export function takeMatches(call: Call): readonly Match[] {
  const { claim } = call.session;
  const { outcome } = claim.joined(nameOf(call)) as Lookup;
  claim.leave(nameOf(call));
  if (outcome === null || outcome instanceof Error)
    throw outcome ?? new ReplyError('ERR the look-up is not over');
  if (!call.isInTransaction) return outcome.matches;
  const matches = readAgain(call, outcome.query.table, outcome);
  return matches.length === 0 && outcome.isLoaded ? outcome.matches : matches;
}

function nameOf({ position }: Call): string {
  return `near ${position}`;
}

function namesOf({ matches, written }: Found): string[] {
  return [...new Set([...matches.map(({ name }) => name), ...written])];
}

/** It reads the call before its first `await`. */
async function find(call: Call, queryOf: (call: Call) => Query, earlier?: Found): Promise<Found> {
  const query = queryOf(call);
  const written =
    earlier?.written ?? (call.isInTransaction ? TransactionWrites.before(call, query.table) : []);
  // Each of those may be a match that is gone in its turn.
  const finding = await call.host.features.semantics.find({ ...query, count: query.count + written.length });
  return { ...finding, query, written };
}

function readAgain({ keyspace }: Call, table: SemanticTable, found: Found): Match[] {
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
