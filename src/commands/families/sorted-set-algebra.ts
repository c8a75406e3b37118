import { ByteBuilder, ReplyError, Span } from '../../base/index.js';
import {
  appendEntry,
  type HashValue,
  isOfType,
  Kind,
  orderByFloats,
  SCORE_BYTES,
  SET,
  writeScore,
} from '../../storage/index.js';
import type { Call } from '../call.js';
import {
  type Aggregate,
  combine,
  type Combined,
  countCommon,
  type Operand,
  type Operation,
  sourcesAt,
  SUM,
} from '../collections/algebra.js';
import { limitArgument, scoreArgument } from '../collections/arguments.js';
import { scoresAt, setAt } from '../collections/opening.js';
import { beginPairs, replyScore } from '../collections/replies.js';
import { type CommandFamily, type CommandRow, COUNTED_KEYS, TARGET_AND_COUNTED_KEYS } from '../command.js';
import { syntaxError } from '../errors.js';
import { choiceArgument } from '../helpers/arguments.js';

const AGGREGATES: Record<'sum' | 'min' | 'max' | 'count', Aggregate> = {
  sum: SUM,
  // `COUNT` sums the weights of the sources that have the member.
  count: SUM,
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
  let aggregate: keyof typeof AGGREGATES = 'sum';
  let [withScores, limit] = [false, Infinity];
  for (let index = countAt + keyCount + 1; index < request.count; index++) {
    const following = request.count - index - 1;
    if (isScored && following >= keyCount && request.is(index, 'weights'))
      for (const source of sources)
        source.weight = scoreArgument(call, ++index, 'weight value is not a float');
    else if (isScored && following > 0 && request.is(index, 'aggregate'))
      aggregate = choiceArgument(call, ++index, ['sum', 'min', 'max', 'count']);
    else if (purpose === 'list' && request.is(index, 'withscores')) withScores = true;
    else if (purpose === 'count' && following > 0 && request.is(index, 'limit'))
      limit = limitArgument(call, ++index);
    else throw syntaxError();
  }
  for (const source of sources) source.ignoresScores = aggregate === 'count';
  return { sources, aggregate: AGGREGATES[aggregate], withScores, limit };
}

/** Visits the members in the order of a sorted set. */
function inOrder({ table, members }: Combined, visit: (member: Span, score: number) => void): void {
  const scores = members.map((index) => table.scores[index]);
  for (const rank of orderByFloats(scores, (a, b) => table.compare(members[a], members[b])))
    visit(table.member(members[rank]), scores[rank]);
}

function replyCombined(call: Call, operation: Operation): void {
  const { reply } = call;
  const { sources, aggregate, withScores } = operandsOf(call, operation, 'list');
  const combined = combine(call, operation, sources, aggregate);
  if (!withScores) reply.array(combined.members.length);
  const areNested = withScores && beginPairs(reply, combined.members.length);
  inOrder(combined, (member, score) => {
    if (areNested) reply.array(2);
    reply.bulk(member);
    if (withScores) replyScore(reply, score);
  });
}

function zintercard(call: Call): void {
  const { sources, limit } = operandsOf(call, 'inter', 'count');
  call.reply.integer(countCommon(call, sources, limit));
}

function operandsSyntax(operation: Operation): string {
  return `numkeys key...${operation === 'diff' ? '' : ' [WEIGHTS weight...] [AGGREGATE (SUM | MIN | MAX | COUNT)]'}`;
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
      const combined = combine(call, operation, sources, aggregate);
      const entries = new ByteBuilder(0);
      const value = new Span().allocate(SCORE_BYTES);
      inOrder(combined, (member, score) => appendEntry(entries, member, writeScore(value, score)));
      // Opened as absent, because the result replaces whatever the destination holds, of any type.
      call.sortedSet.open(call.key(1), Kind.Absent, null).replace(entries.span());
      call.reply.integer(combined.members.length);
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
