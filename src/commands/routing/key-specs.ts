/* Parses the key specifications in a backend's `COMMAND INFO`: where a command's keys are, and how it uses them. */
import { pairsOf, type Reply, ReplyError, type Request } from '../../base/index.js';
import { wrongArity } from '../errors.js';
import type { KeyUse } from '../row.js';

/** Longer than any count of keys. */
const MAX_COUNT_LENGTH = 24;

/** One sequence of keys among a command's arguments. */
export interface KeySpec {
  readonly flags: readonly string[];
  /** Where the sequence starts, or null if the request lacks the keyword that introduces it. */
  begin(request: Request): number | null;
  /** The positions of the first and last key. For a malformed request they may be out of range. */
  extent(request: Request, begin: number): [first: number, last: number];
  readonly step: number;
  /**
   * Whether the sequence is just the first argument. If so, ACL checks can require different rights for that key than
   * for the rest.
   */
  readonly isFirstArgument: boolean;
}

/** Null unless the specification finds all of its keys, and nothing but keys. */
export function parseKeySpec(reply: Reply): KeySpec | null {
  const fields = fieldsOf(reply);
  const flags = (fields.get('flags')?.items() ?? []).map((flag) => flag.text());
  const [search, find] = [sectionOf(fields.get('begin_search')), sectionOf(fields.get('find_keys'))];
  if (flags.includes('incomplete') || flags.includes('not_key')) return null;
  if (!['index', 'keyword'].includes(search.type) || !['range', 'keynum'].includes(find.type)) return null;
  const step = find.number('keystep');
  if (!(step > 0)) return null;
  const [index, lastKey] = [search.number('index'), find.number('lastkey')];
  return {
    flags,
    begin:
      search.type === 'index'
        ? (): number => index
        : afterKeyword(search.text('keyword'), search.number('startfrom')),
    extent:
      find.type === 'range'
        ? range(lastKey, find.number('limit'))
        : counted(find.number('keynumidx'), find.number('firstkey'), step),
    step,
    isFirstArgument: index === 1 && lastKey === 0,
  };
}

/** Before Redis 7, `COMMAND INFO` has only the first key, last key and step. A negative `last` counts from the end. */
export function plainKeySpec(first: number, last: number, step: number, isWrite: boolean): KeySpec {
  return {
    flags: isWrite ? ['RW', 'access', 'update'] : ['RO', 'access'],
    begin: () => first,
    extent: range(last < 0 ? last : last - first, 0),
    step: Math.max(step, 1),
    isFirstArgument: first === 1 && last === 1,
  };
}

/** The positions of the keys, in ascending order. Null if a key would lie beyond the last argument. */
export function findKeysBy(specs: readonly KeySpec[], request: Request): number[] | null {
  const indexes = new Set<number>();
  for (const spec of specs) {
    const begin = spec.begin(request);
    if (begin === null) continue;
    const [first, last] = spec.extent(request, begin);
    if (!(last < request.count)) return null;
    for (let index = first; index <= last; index += spec.step) indexes.add(index);
  }
  return [...indexes].sort((a, b) => a - b);
}

/**
 * Returns the key positions of a forwarded command. Throws if there are none, or if one lies past the last argument.
 * `findKeysBy` reports the second case as null.
 */
export function checkedKeyIndexes(name: string, request: Request, indexes: number[] | null): number[] {
  if (indexes === null || indexes.some((index) => index >= request.count)) throw wrongArity(name);
  if (indexes.length === 0) throw new ReplyError(`ERR '${name}' must name a key, which chooses its backend`);
  return indexes;
}

/** Combines the specifications into one `KeyUse`, which needs every right that any of them needs. */
export function widestUse(specs: readonly KeySpec[]): KeyUse {
  const flags = specs.flatMap((spec) => spec.flags);
  const writes = specs.some((spec) => !spec.flags.includes('RO'));
  if (flags.includes('access')) return writes ? 'RW access update' : 'RO access';
  return writes ? 'RW update' : 'RO';
}

/** A negative `startFrom` searches backwards from the end. */
function afterKeyword(keyword: string, startFrom: number): KeySpec['begin'] {
  const word = keyword.toLowerCase();
  return (request) => {
    const direction = startFrom < 0 ? -1 : 1;
    const first = startFrom < 0 ? request.count + startFrom : startFrom;
    for (let at = first; at > 0 && at < request.count; at += direction)
      if (request.is(at, word)) return at + 1;
    return null;
  };
}

/** With a `limit` of n, the keys are the first 1/n of the remaining arguments. */
function range(lastKey: number, limit: number): KeySpec['extent'] {
  return ({ count }, begin) => {
    if (lastKey >= 0) return [begin, begin + lastKey];
    return [begin, (limit > 1 ? begin + Math.floor((count - begin) / limit) : count) + lastKey];
  };
}

/** For keys that follow a `numkeys` argument. Both offsets count from where the sequence begins. */
function counted(countOffset: number, firstOffset: number, step: number): KeySpec['extent'] {
  return (request, begin) => {
    const at = begin + countOffset;
    const text = at < request.count ? request.text(at, MAX_COUNT_LENGTH) : '';
    const count = /^\d+$/.test(text) ? Number(text) : Infinity;
    return [begin + firstOffset, begin + firstOffset + (count - 1) * step];
  };
}

function fieldsOf(map: Reply | undefined): Map<string, Reply> {
  return new Map(pairsOf(map?.items() ?? []).map(([name, value]) => [name.text(), value]));
}

/** Reads the `begin_search` or `find_keys` section, which has the form `{ type, spec: { name: value } }`. */
function sectionOf(part: Reply | undefined): {
  type: string;
  text(name: string): string;
  number(name: string): number;
} {
  const fields = fieldsOf(part);
  const spec = fieldsOf(fields.get('spec'));
  return {
    type: fields.get('type')?.text() ?? '',
    text: (name) => spec.get(name)?.text() ?? '',
    number: (name) => spec.get(name)?.number() ?? NaN,
  };
}
