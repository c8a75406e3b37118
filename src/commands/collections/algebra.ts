/*
 * Unions, intersections and differences of sets and sorted sets. A plain set's members have the score 1.
 *
 * A large collection is split into small records, its parts, which may be on disk. A function that finds parts missing
 * asks for them and throws `NOT_RESIDENT`. The command then runs again once they are in memory.
 */
import type { Span } from '../../base/index.js';
import { type HashValue, NOT_RESIDENT, type PartRange, scoreOf } from '../../storage/index.js';
import type { Call } from '../call.js';
import { WorkingSet } from './working-set.js';

export type Operation = 'union' | 'inter' | 'diff';
export type Aggregate = (total: number, score: number) => number;
/** Scores by member. Members are Latin-1 strings, a character per byte. */
export type Scored = Map<string, number>;

/** One input collection. `weight` multiplies its scores. */
export interface Operand {
  readonly length: number;
  weight: number;
  /** If given, only these parts are read. */
  readonly parts?: PartRange;
  /**
   * Opens this operand's collection. A `Call` has only one reader for each collection type, so call this before every
   * use.
   */
  readonly open: () => HashValue;
}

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
): Scored {
  // Smallest first saves work. It is also the order in which Redis adds scores, so the sums are rounded the same way.
  const [first, ...others] = operation === 'diff' ? given : bySize(given);
  if (operation === 'union') return unite([first, ...others], aggregate);
  const members = unite([first], aggregate);
  for (const { open, weight } of others) {
    probe(call, members, open(), (member, total, value) => {
      // An intersection drops the members that this source lacks, and a difference those that it has.
      if ((value === null) === (operation === 'inter')) members.delete(member);
      else if (value !== null) members.set(member, aggregate(total, scoreIn(value) * weight));
    });
  }
  return members;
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
    count += combine(call, 'inter', [{ ...smallest, parts: { from, to } }, ...others]).size;
  }
  return Math.min(count, limit);
}

function bySize(sources: readonly Operand[]): Operand[] {
  return sources.toSorted((a, b) => a.length - b.length);
}

function unite(sources: readonly Operand[], aggregate: Aggregate): Scored {
  const areResident = sources.map(({ open, parts }) => {
    const source = open();
    return source.requireParts(parts ?? source.allParts);
  });
  if (areResident.includes(false)) throw NOT_RESIDENT;
  const members: Scored = new Map();
  const workingSet = new WorkingSet();
  for (const { open, weight, parts } of sources) {
    const source = open();
    source.forEach(parts ?? source.allParts, (field, value) => {
      const member = workingSet.textOf(field);
      const score = zeroIfNaN(scoreIn(value) * weight);
      const total = members.get(member);
      if (total !== undefined) workingSet.forget(member);
      members.set(member, total === undefined ? score : aggregate(total, score));
    });
  }
  return members;
}

/** Looks each member up in `source`. With fewer members than parts, only the parts that could hold them are fetched. */
function probe(
  call: Call,
  members: Scored,
  source: HashValue,
  visit: (member: string, total: number, value: Span | null) => void,
): void {
  const spanOf = (member: string): Span => call.scratch().appendLatin1(member).span();
  let isResident = true;
  if (members.size >= source.allParts.to) isResident = source.requireParts(source.allParts);
  else for (const member of members.keys()) if (!source.requireField(spanOf(member))) isResident = false;
  if (!isResident) throw NOT_RESIDENT;
  for (const [member, total] of members) visit(member, total, source.get(spanOf(member)));
}

function scoreIn(value: Span): number {
  return value.length === 0 ? 1 : scoreOf(value);
}

function zeroIfNaN(score: number): number {
  return Number.isNaN(score) ? 0 : score;
}
