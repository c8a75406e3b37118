import { INT64_MAX, INT64_MIN } from '../../bytes/integer.js';
import { ReplyError } from '../../resp/reply-error.js';
import type { FieldVisitor } from '../../store/hashes/field-cursor.js';
import type { Call } from '../call.js';
import { type CommandFamily, ONE_KEY } from '../command.js';
import { syntaxError } from '../errors.js';
import { sample, seededRandom } from '../random.js';
import { READS_HASH } from '../routing/route.js';
import { cursorArgument, scanOptions } from '../scan-options.js';
import { needsAllParts, readHash, splitHashAt } from '../values.js';

/** The most fields that `HRANDFIELD` picks one by one. */
const MAX_RANDOM_FIELDS = 10_000_000;

function listFields(call: Call, shown: 'fields' | 'values' | 'both'): void {
  const { reply } = call;
  const hash = readHash(call);
  if (shown === 'both') reply.map(hash.length);
  else reply.array(hash.length);
  hash.forEach(hash.allParts, (field, value) => {
    if (shown !== 'values') reply.bulk(field);
    if (shown !== 'fields') reply.bulk(value);
  });
}

function hscanNeeds(call: Call): boolean {
  if (call.isInTransaction) return needsAllParts(call);
  const hash = splitHashAt(call, 1);
  if (hash === null) return true;
  const step = hash.scanStep(cursorArgument(call, 2), scanOptions(call, 3, { takesType: false }).count);
  return hash.requireParts(call.session.claim, step);
}

function hscan(call: Call): void {
  const { reply } = call;
  const cursor = cursorArgument(call, 2);
  const hash = readHash(call);
  // Redis looks at the options only if the key exists.
  const { count, matches } = scanOptions(call, hash.length === 0 ? call.request.count : 3, {
    takesType: false,
  });
  const step = hash.scanStep(cursor, count);
  const isMatch: boolean[] = [];
  hash.forEach(step, (field) => isMatch.push(matches(field)));

  reply.array(2);
  reply.text(String(step.nextCursor));
  reply.array(isMatch.filter(Boolean).length * 2);
  let index = 0;
  hash.forEach(step, (field, value) => {
    if (!isMatch[index++]) return;
    reply.bulk(field);
    reply.bulk(value);
  });
}

/** The count that `HRANDFIELD` was given, or 1. */
function randomFieldCount(call: Call): number {
  const { request } = call;
  if (request.count === 2) return 1;
  const count = call.int64(2);
  if (count === INT64_MIN) {
    throw new ReplyError(`ERR value is out of range, value must between ${-INT64_MAX} and ${INT64_MAX}`);
  }
  if (request.count > 4 || (request.count === 4 && !request.is(3, 'withvalues'))) throw syntaxError();
  if (request.count === 4 && (count > INT64_MAX / 2n || count < -INT64_MAX / 2n))
    throw new ReplyError('ERR value is out of range');
  return Number(count);
}

/** Makes the same picks each time, until the session's seed changes. */
function pickRanks(call: Call, length: number, count: number, pick: (rank: number) => void): void {
  if (Math.abs(count) > MAX_RANDOM_FIELDS) {
    throw new ReplyError(`ERR count exceeds maximum allowed size (${MAX_RANDOM_FIELDS} fields)`);
  }
  sample(seededRandom(call.session.randomSeed), length, count, pick);
}

function hrandfieldNeeds(call: Call): boolean {
  const hash = splitHashAt(call, 1);
  if (hash === null) return true;
  if (call.isInTransaction) return needsAllParts(call);
  const count = randomFieldCount(call);
  if (count >= hash.length || Math.abs(count) >= hash.allParts.to) return needsAllParts(call);
  let isResident = true;
  const ranks = hash.ranks();
  pickRanks(call, hash.length, count, (rank) => {
    const part = ranks.partOf(rank);
    if (!hash.requireParts(call.session.claim, { from: part, to: part + 1 })) isResident = false;
  });
  return isResident;
}

function hrandfield(call: Call): void {
  const { reply, request } = call;
  const count = randomFieldCount(call);
  const hash = readHash(call);
  const { length } = hash;
  const withValues = request.count === 4;
  const picks = length === 0 ? 0 : Math.abs(Math.min(count, length));
  if (request.count > 2) reply.array(withValues && reply.protocol === 2 ? picks * 2 : picks);
  else if (picks === 0) reply.nil();

  const show: FieldVisitor = (field, value) => {
    if (withValues && reply.protocol === 3) reply.array(2);
    reply.bulk(field);
    if (withValues) reply.bulk(value);
  };
  if (count >= length || length === 0) {
    hash.forEach(hash.allParts, show);
    return;
  }
  const ranks = hash.ranks();
  pickRanks(call, length, count, (rank) => {
    ranks.visit(rank, show);
  });
  call.session.randomSeed = Math.random();
}

/** Hashes, without naming their fields. */
export const hashListings: CommandFamily = {
  group: 'hash',
  rows: [
    {
      name: 'hgetall',
      arity: 2,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key',
      summary: 'Returns all fields with their values.',
      needs: needsAllParts,
      run: (call): void => {
        listFields(call, 'both');
      },
      route: READS_HASH,
    },
    {
      name: 'hkeys',
      arity: 2,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key',
      summary: 'Returns all fields.',
      needs: needsAllParts,
      run: (call): void => {
        listFields(call, 'fields');
      },
      route: READS_HASH,
    },
    {
      name: 'hvals',
      arity: 2,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key',
      summary: 'Returns all values.',
      needs: needsAllParts,
      run: (call): void => {
        listFields(call, 'values');
      },
      route: READS_HASH,
    },
    {
      name: 'hscan',
      arity: -3,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key cursor [MATCH pattern] [COUNT count]',
      summary: 'Returns the fields and values, some at a time.',
      needs: hscanNeeds,
      run: hscan,
    },
    {
      name: 'hrandfield',
      arity: -2,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key [count [WITHVALUES]]',
      summary: 'Returns random fields. A negative count allows repeats.',
      needs: hrandfieldNeeds,
      run: hrandfield,
    },
  ],
};
