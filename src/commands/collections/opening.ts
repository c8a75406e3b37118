/* Opens the collection at a command's key argument. An absent key opens as an empty collection. */
import {
  type CollectionType,
  HASH,
  type HashValue,
  isOfType,
  isSplit,
  type Key,
  Kind,
  LIST,
  type List,
  NOT_RESIDENT,
  partBytesOf,
  SET,
  SORTED_SET,
  type SortedSet,
} from '../../storage/index.js';
import { fieldsOf } from '../../tables/index.js';
import type { Call } from '../call.js';
import { wrongType } from '../errors.js';
import { viewOf } from '../helpers/string-values.js';

/** The key's kind. Throws `WRONGTYPE` unless the key is absent or holds a collection of this type. */
export function kindOf(call: Call, key: Key, type: CollectionType): Kind {
  const kind = call.keyspace.peek(key);
  if ((kind !== Kind.Absent && !isOfType(kind, type)) || viewOf(call, key) !== undefined) throw wrongType();
  return kind;
}

/**
 * A window table's key opens as a hash of its windows (aggregates of recent events), not of the stored partial sums.
 */
export function hashAt(call: Call, index: number): HashValue {
  const key = call.key(index);
  const view = viewOf(call, key);
  if (view !== undefined) return call.hash.view(fieldsOf(view));
  return call.hash.open(key, kindOf(call, key, HASH), call.claim);
}

export function setAt(call: Call, index: number): HashValue {
  const key = call.key(index);
  return call.set.open(key, kindOf(call, key, SET), call.claim);
}

export function listAt(call: Call, index: number): List {
  const key = call.key(index);
  return call.list.open(key, kindOf(call, key, LIST), call.claim);
}

export function sortedSetAt(call: Call, index: number): SortedSet {
  const key = call.key(index);
  return call.sortedSet.open(key, kindOf(call, key, SORTED_SET), call.claim);
}

/** Opens a sorted set as a hash from member to score. */
export function scoresAt(call: Call, index: number): HashValue {
  const key = call.key(index);
  return call.scores.open(key, kindOf(call, key, SORTED_SET), call.claim);
}

/**
 * A large collection is split into small records, its parts. This asks in one batch for the parts that hold the given
 * fields, which are every `step`th argument from `first` up to `end`. Throws `NOT_RESIDENT` unless all those parts are resident.
 * A single field needs no such check, because its part is read before anything is changed.
 */
export function demandFields(
  call: Call,
  collection: HashValue | SortedSet,
  first: number,
  step = 1,
  end = call.request.count,
): void {
  const count = Math.ceil((end - first) / step);
  if (count > 1 && !collection.requireFields(count, (index) => call.argument(first + index * step)))
    throw NOT_RESIDENT;
}

/** The total size of a split collection's parts, or null if the key holds anything else. */
export function partBytesAt(call: Call, index: number): number | null {
  const key = call.key(index);
  const kind = call.keyspace.peek(key);
  return isSplit(kind) ? partBytesOf(kind, call.keyspace.value(key)) : null;
}
