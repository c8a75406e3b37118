/*
 * Unions, intersections and differences of sets and sorted sets. A plain set's members have the score 1.
 *
 * A large collection is split into small records, its parts, which may be on disk. A function that finds parts missing
 * asks for them and throws `NOT_RESIDENT`. The command then runs again once they are in memory.
 */
import type { Span } from '../../base/index.js';
import { type HashValue, NOT_RESIDENT, type PartRange, scoreOf } from '../../storage/index.js';
import type { Call } from '../call.js';
import { MemberTable, NO_MEMBER } from './member-table.js';

export type Operation = 'union' | 'inter' | 'diff';
export type Aggregate = (total: number, score: number) => number;

/** The result of an operation: some of a table's members, by their numbers. */
export interface Combined {
  readonly table: MemberTable;
  readonly members: readonly number[];
}

/** One input collection. `weight` multiplies its scores. */
export interface Operand {
  readonly length: number;
  weight: number;
  /** If set, every member counts as having the score 1. */
  ignoresScores?: boolean;
  /** If given, only these parts are read. */
  readonly parts?: PartRange;
  /**
   * Opens this operand's collection. A `Call` has only one reader for each collection type, so call this before every
   * use.
   */
  readonly open: () => HashValue;
}

/** Roughly how many of a source's members can be read in the time that one look-up in it takes. */
const LOOK_UP_COST = 4;

/** As in Redis, opposite infinities sum to zero. */
export const SUM: Aggregate = (total, score) => zeroIfNaN(total + score);

/** The sources at the arguments from `first` through `last`. Throws if a key has the wrong type. */
export function sourcesAt(
  call: Call,
  first: number,
  last: number,
  open: (call: Call, index: number) => HashValue,
): Operand[] {
  return Array.from({ length: last - first + 1 }, (_, rank) => {
    const openSource = (): HashValue => open(call, first + rank);
    return { length: openSource().length, weight: 1, open: openSource };
  });
}

export function combine(
  call: Call,
  operation: Operation,
  given: readonly Operand[],
  aggregate = SUM,
): Combined {
  // Smallest first saves work. It is also the order in which Redis adds scores, so the sums are rounded the same way.
  const [first, ...others] = operation === 'diff' ? given : bySize(given);
  const table = unite(call, operation === 'union' ? [first, ...others] : [first], aggregate);
  const { scores } = table;
  let members = scores.map((_, index) => index);
  for (const operand of operation === 'union' ? [] : others) {
    const isInSource = new Uint8Array(table.size);
    findCommon({ table, members }, operand.open(), (index, value) => {
      isInSource[index] = 1;
      scores[index] = aggregate(scores[index], weightedScore(operand, value));
    });
    // An intersection keeps the members that this source has, and a difference those that it lacks.
    members = members.filter((index) => (isInSource[index] === 1) === (operation === 'inter'));
  }
  return { table, members };
}

/**
 * Counts an intersection up to `limit`. The smallest source is read in doubling batches of parts, so it can stop early.
 */
export function countCommon(call: Call, sources: readonly Operand[], limit: number): number {
  const [smallest, ...others] = bySize(sources);
  const partCount = smallest.open().allParts.to;
  let count = 0;
  for (let from = 0, to; from < partCount && count < limit; from = to) {
    to = limit < smallest.length ? Math.min(from * 2 + 1, partCount) : partCount;
    count += combine(call, 'inter', [{ ...smallest, parts: { from, to } }, ...others]).members.length;
  }
  return Math.min(count, limit);
}

function bySize(sources: readonly Operand[]): Operand[] {
  return sources.toSorted((a, b) => a.length - b.length);
}

function unite(call: Call, sources: readonly Operand[], aggregate: Aggregate): MemberTable {
  const areResident = sources.map(({ open, parts }) => {
    const source = open();
    return source.requireParts(parts ?? source.allParts);
  });
  if (areResident.includes(false)) throw NOT_RESIDENT;
  const table = new MemberTable(call.keyspace.seed);
  const { scores } = table;
  for (const operand of sources) {
    const { open, length, parts } = operand;
    const source = open();
    // A batch of parts needs the buckets of the whole source, because its hashes are just as close together.
    table.reserve(length);
    source.forEach(parts ?? source.allParts, (member, value) => {
      const { size } = table;
      const score = zeroIfNaN(weightedScore(operand, value));
      const index = table.add(member, score);
      if (index < size) scores[index] = aggregate(scores[index], score);
    });
  }
  return table;
}

/**
 * Visits each of the members that `source` has too. It may also visit other members of the table. A source that is far
 * larger is searched and not read, so that only the parts that could hold the members are fetched.
 */
function findCommon(
  { table, members }: Combined,
  source: HashValue,
  visit: (index: number, value: Span) => void,
): void {
  if (source.length <= members.length * LOOK_UP_COST) {
    source.forEach(source.allParts, (member, value) => {
      const index = table.find(member);
      if (index !== NO_MEMBER) visit(index, value);
    });
    return;
  }
  if (!source.requireFields(members.length, (rank) => table.member(members[rank]))) throw NOT_RESIDENT;
  for (const index of members) {
    const value = source.get(table.member(index));
    if (value !== null) visit(index, value);
  }
}

function weightedScore({ weight, ignoresScores }: Operand, value: Span): number {
  return ignoresScores || value.length === 0 ? weight : scoreOf(value) * weight;
}

function zeroIfNaN(score: number): number {
  return Number.isNaN(score) ? 0 : score;
}
