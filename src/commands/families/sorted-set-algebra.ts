import { ReplyError, Span } from '../../base/index.js';
import { type HashValue, isOfType, Kind, SCORE_BYTES, SET, writeScore } from '../../storage/index.js';
import type { Call } from '../call.js';
import {
  type Aggregate,
  combine,
  countCommon,
  type Operand,
  type Operation,
  type Scored,
  sourcesAt,
  SUM,
} from '../collections/algebra.js';
import { limitArgument, scoreArgument } from '../collections/arguments.js';
import { scoresAt, setAt } from '../collections/opening.js';
import { beginPairs, replyScore } from '../collections/replies.js';
import { packTexts } from '../collections/working-set.js';
import { type CommandFamily, type CommandRow, COUNTED_KEYS, TARGET_AND_COUNTED_KEYS } from '../command.js';
import { syntaxError } from '../errors.js';
import { choiceArgument } from '../helpers/arguments.js';

const AGGREGATES: Record<'sum' | 'min' | 'max', Aggregate> = {
  sum: SUM,
  min: (total, score) => (score < total ? score : total),
  max: (total, score) => (score > total ? score : total),
};

interface Operands {
  readonly sources: Operand[];
  readonly aggregate: Aggregate;
  readonly withScores: boolean;
  readonly limit: number;
}

function eitherSetAt(call: Call, index: number): HashValue {
  return isOfType(call.keyspace.peek(call.key(index)), SET) ? setAt(call, index) : scoresAt(call, index);
}

function operandsOf(call: Call, operation: Operation, purpose: 'list' | 'store' | 'count'): Operands {
  const { request } = call;
  const countAt = purpose === 'store' ? 2 : 1;
  const keyCount = call.integer(countAt);
  if (keyCount < 1)
    throw new ReplyError(`ERR at least 1 input key is needed for '${call.command.fullName}' command`);
  if (countAt + keyCount >= request.count) throw syntaxError();
  const sources = sourcesAt(call, countAt + 1, countAt + keyCount, eitherSetAt);
  const isScored = operation !== 'diff' && purpose !== 'count';
  let [aggregate, withScores, limit] = [SUM, false, Infinity];
  for (let index = countAt + keyCount + 1; index < request.count; index++) {
    const following = request.count - index - 1;
    if (isScored && following >= keyCount && request.is(index, 'weights'))
      for (const source of sources)
        source.weight = scoreArgument(call, ++index, 'weight value is not a float');
    else if (isScored && following > 0 && request.is(index, 'aggregate'))
      aggregate = AGGREGATES[choiceArgument(call, ++index, ['sum', 'min', 'max'])];
    else if (purpose === 'list' && request.is(index, 'withscores')) withScores = true;
    else if (purpose === 'count' && following > 0 && request.is(index, 'limit'))
      limit = limitArgument(call, ++index);
    else throw syntaxError();
  }
  return { sources, aggregate, withScores, limit };
}

function inOrder(members: Scored): [member: string, score: number][] {
  return [...members].sort(([a, first], [b, second]) =>
    (first === second ? a < b : first < second) ? -1 : 1,
  );
}

function replyCombined(call: Call, operation: Operation): void {
  const { reply } = call;
  const { sources, aggregate, withScores } = operandsOf(call, operation, 'list');
  const members = combine(call, operation, sources, aggregate);
  if (!withScores) reply.array(members.size);
  const areNested = withScores && beginPairs(reply, members.size);
  for (const [member, score] of inOrder(members)) {
    if (areNested) reply.array(2);
    reply.text(member);
    if (withScores) replyScore(reply, score);
  }
}

function zintercard(call: Call): void {
  const { sources, limit } = operandsOf(call, 'inter', 'count');
  call.reply.integer(countCommon(call, sources, limit));
}

function operandsSyntax(operation: Operation): string {
  return `numkeys key...${operation === 'diff' ? '' : ' [WEIGHTS weight...] [AGGREGATE (SUM | MIN | MAX)]'}`;
}

function returning(name: string, operation: Operation, members: string): CommandRow {
  return {
    name,
    arity: -3,
    flags: ['readonly'],
    keys: COUNTED_KEYS,
    syntax: `${operandsSyntax(operation)} [WITHSCORES]`,
    summary: `Returns ${members}, which may be plain or sorted.`,
    run: (call): void => {
      replyCombined(call, operation);
    },
  };
}

function storing(name: string, operation: Operation): CommandRow {
  return {
    name,
    arity: -4,
    flags: ['write', 'denyoom'],
    keys: TARGET_AND_COUNTED_KEYS,
    target: 1,
    syntax: `destination ${operandsSyntax(operation)}`,
    summary: `Stores the result of \`${name.replace('store', '').toUpperCase()}\` as a sorted set, and returns its size.`,
    run: (call): void => {
      const { sources, aggregate } = operandsOf(call, operation, 'store');
      const pairs = inOrder(combine(call, operation, sources, aggregate));
      const value = new Span().allocate(SCORE_BYTES);
      const entries = packTexts(
        pairs.map(([member]) => member),
        (rank) => writeScore(value, pairs[rank][1]),
      );
      // Opened as absent, because the result replaces whatever the destination holds, of any type.
      call.sortedSet.open(call.key(1), Kind.Absent, null).replace(entries);
      call.reply.integer(pairs.length);
    },
  };
}

/** Intersections, unions and differences of sorted sets. */
export const sortedSetAlgebra: CommandFamily = {
  group: 'sorted-set',
  rows: [
    returning('zinter', 'inter', 'the members in all of the sets'),
    storing('zinterstore', 'inter'),
    returning('zunion', 'union', 'the members in any of the sets'),
    storing('zunionstore', 'union'),
    returning('zdiff', 'diff', 'the members of the first set that are in no other'),
    storing('zdiffstore', 'diff'),
    {
      name: 'zintercard',
      arity: -3,
      flags: ['readonly'],
      keys: COUNTED_KEYS,
      syntax: 'numkeys key... [LIMIT limit]',
      summary: 'Counts the members in all of the sets.',
      run: zintercard,
    },
  ],
};
