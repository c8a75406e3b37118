import { parseLenientDouble, ReplyError, type Span } from '../../base/index.js';
import { isOfType, Key, Kind, orderByFloats, SET, SORTED_SET } from '../../storage/index.js';
import type { Call } from '../call.js';
import { listAt, setAt, sortedSetAt } from '../collections/opening.js';
import { sortFirst } from '../collections/partial-sort.js';
import { limited } from '../collections/ranges.js';
import { inSetOrder } from '../collections/replies.js';
import { claimNamedKey, lookUpByPattern } from '../collections/sort-patterns.js';
import { packTexts, WorkingSet } from '../collections/working-set.js';
import { type CommandFamily, type CommandRow, ONE_KEY } from '../command.js';
import { syntaxError } from '../errors.js';
import { checkMayLookUp, SORTS, sortTargetIn } from '../routing/sorting.js';

interface SortOptions {
  isDescending: boolean;
  isAlphabetic: boolean;
  offset: number;
  count: number;
  by: string | null;
  /** Set by a `BY` pattern without `*`, which turns sorting off. */
  keepsOrder: boolean;
  gets: string[];
  target: string | null;
}

function sortOptions(call: Call): SortOptions {
  const { request } = call;
  const options: SortOptions = {
    isDescending: false,
    isAlphabetic: false,
    offset: 0,
    count: -1,
    by: null,
    keepsOrder: false,
    gets: [],
    target: null,
  };
  for (let index = 2; index < request.count; index++) {
    const takes = (word: string, values: number): boolean =>
      request.is(index, word) && index + values < request.count;
    if (takes('asc', 0) || takes('desc', 0)) options.isDescending = takes('desc', 0);
    else if (takes('alpha', 0)) options.isAlphabetic = true;
    else if (takes('limit', 2))
      [options.offset, options.count] = [call.integer(++index), call.integer(++index)];
    else if (takes('store', 1) && call.command.isWrite) options.target = request.text(++index);
    else if (takes('get', 1)) options.gets.push(request.text(++index));
    else if (takes('by', 1)) options.by = request.text(++index);
    else throw syntaxError();
    options.keepsOrder ||= options.by?.includes('*') === false;
  }
  return options;
}

/** The sorted elements within `LIMIT`. If a list or sorted set keeps its own order, no other elements are read. */
function elementsOf(call: Call, kind: Kind, options: SortOptions, workingSet: WorkingSet): string[] {
  const { by, keepsOrder, isDescending, count } = options;
  const offset = Math.max(options.offset, 0);
  let elements: string[] = [];
  const add = (member: Span): number => elements.push(workingSet.textOf(member));
  if (isOfType(kind, SET)) {
    const set = setAt(call, 1);
    set.forEach(set.allParts, add);
    elements = inSetOrder(elements);
  } else {
    const sequence = isOfType(kind, SORTED_SET) ? sortedSetAt(call, 1) : listAt(call, 1);
    const all = { from: 0, to: sequence.length };
    if (keepsOrder) {
      sequence.forEach(limited(all, offset, count, isDescending), isDescending, add);
      return elements;
    }
    sequence.forEach(all, false, add);
  }
  if (!keepsOrder) {
    const weights = by === null ? elements : lookUpByPattern(call, [by], elements, workingSet);
    elements = sorted(elements, weights, options);
  }
  return elements.slice(offset, count < 0 ? Infinity : offset + count);
}

function numberOf(weight: string | null): number {
  const number = weight === null ? 0 : parseLenientDouble(Key.named(weight));
  if (number === null || (!Number.isFinite(number) && !/inf/i.test(weight ?? '')))
    throw new ReplyError("ERR One or more scores can't be converted into double");
  return number;
}

/** Strings sort by their bytes, whatever the locale. A missing weight sorts first. */
function compare(a: string | null, b: string | null): number {
  if (a === b) return 0;
  return a === null || (b !== null && a < b) ? -1 : 1;
}

function sorted(
  elements: string[],
  weights: (string | null)[],
  { isAlphabetic, isDescending, offset, count }: SortOptions,
): string[] {
  if (isAlphabetic && weights !== elements) {
    const ranks = [...elements.keys()];
    const byWeight = (a: number, b: number): number =>
      isDescending ? compare(weights[b], weights[a]) : compare(weights[a], weights[b]);
    const end = count < 0 ? Infinity : Math.max(offset, 0) + count;
    // Equal weights must come out in Redis's order, or a replica of a Redis would store another list than its primary.
    // They keep their order, also in a descending sort, unless `LIMIT` leaves elements out.
    if (offset > 0 || end < ranks.length) sortFirst(ranks, end, byWeight);
    else ranks.sort(byWeight);
    return ranks.map((rank) => elements[rank]);
  }
  const rising = isAlphabetic ? elements.sort() : sortedByNumber(elements, weights.map(numberOf));
  return isDescending ? rising.reverse() : rising;
}

function sortedByNumber(elements: readonly string[], numbers: readonly number[]): string[] {
  const order = orderByFloats(numbers, (a, b) => compare(elements[a], elements[b]));
  return elements.map((_, place) => elements[order[place]]);
}

function sort(call: Call): void {
  let options = sortOptions(call);
  // `BY` and `GET` patterns can name any key, so they need the right to read every key.
  checkMayLookUp(call);
  const kind = call.keyspace.peek(call.key(1));
  // Neither a stored list nor what a script sees may depend on a set's internal order.
  if (options.keepsOrder && (options.target !== null || call.session.isScript) && isOfType(kind, SET))
    options = { ...options, keepsOrder: false, isAlphabetic: true, by: null };
  const { gets, target } = options;
  const workingSet = new WorkingSet();
  const elements = elementsOf(call, kind, options, workingSet);
  const values = gets.length === 0 ? elements : lookUpByPattern(call, gets, elements, workingSet);
  if (target === null) {
    call.reply.value(values);
    return;
  }
  call.list
    .open(claimNamedKey(call, target), Kind.Absent, null)
    .replace(packTexts(values.map((value) => value ?? '')));
  call.reply.integer(values.length);
}

const SORT_RO: CommandRow = {
  name: 'sort_ro',
  arity: -2,
  flags: ['readonly'],
  categories: ['set', 'sortedset', 'list', 'dangerous'],
  keys: ONE_KEY,
  usesParts: true,
  namesKeys: true,
  optionKeys: [{ use: 'RO access' }],
  route: SORTS,
  syntax: 'key [BY pattern] [LIMIT offset count] [GET pattern]... [ASC | DESC] [ALPHA]',
  summary: 'The same as `SORT`, without `STORE`.',
  run: sort,
};

/** `SORT` and `SORT_RO`, for lists, sets and sorted sets. */
export const sorting: CommandFamily = {
  group: 'generic',
  rows: [
    {
      ...SORT_RO,
      name: 'sort',
      flags: ['write', 'denyoom'],
      // The declared key is only read. The key that is written, if any, follows `STORE`.
      target: 0,
      findTarget: sortTargetIn,
      optionKeys: [{ use: 'RO access' }, { use: 'OW update' }],
      event: 'sortstore',
      eventClass: 'list',
      syntax:
        'key [BY pattern] [LIMIT offset count] [GET pattern]... [ASC | DESC] [ALPHA] [STORE destination]',
      summary: 'Sorts the elements of a list, a set or a sorted set.',
    },
    SORT_RO,
  ],
};
