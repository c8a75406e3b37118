import { ByteBuilder, compareBytes, type ReplyWriter, Span } from '../../base/index.js';
import { appendEntry, type Key, Kind, SCORE_BYTES, type SortedSet, writeScore } from '../../storage/index.js';
import type { Call } from '../call.js';
import { sortedSetAt } from '../collections/opening.js';
import { sortFirst } from '../collections/partial-sort.js';
import { claimNamedKey } from '../collections/sort-patterns.js';
import { type CommandFamily, type CommandRow, ONE_KEY, TWO_KEYS } from '../command.js';
import { positionOf } from '../geo/geohash.js';
import { replyDistance, replyPosition } from '../geo/notation.js';
import {
  type CentreForm,
  OPTIONS_AT,
  type Query,
  radiusQuery,
  searchQuery,
  storeKeysIn,
} from '../geo/query.js';
import { type Found, membersWithin } from '../geo/search.js';

const UNIT = '(M | KM | FT | MI)';
const AREA = `(((FROMMEMBER member | FROMLONLAT longitude latitude) (BYRADIUS radius | BYBOX width height) ${UNIT}) | BYPOLYGON count (longitude latitude)...)`;
const SELECTION = '[ASC | DESC] [COUNT count [ANY]]';
const FIELDS = '[WITHCOORD] [WITHDIST] [WITHHASH]';

function search(set: SortedSet, { shape, options: { order, count, takesAny } }: Query): Found[] {
  const found = membersWithin(set, shape, takesAny ? count : Infinity);
  // `COUNT` without `ANY` means the nearest members, so it implies `ASC`.
  if (order === null && (takesAny || count === Infinity)) return found;
  const sign = order === 'descending' ? -1 : 1;
  const byDistance = (a: Found, b: Found): number => sign * (a.distance - b.distance);
  if (found.length <= count) return found.sort(byDistance);
  sortFirst(found, count, byDistance);
  return found.slice(0, count);
}

function replyFound(reply: ReplyWriter, found: readonly Found[], { options, unitMetres }: Query): void {
  const { extraFields } = options;
  reply.array(found.length);
  for (const { member, score, distance } of found) {
    if (extraFields > 0) reply.array(1 + extraFields);
    reply.bulk(member);
    if (options.withDistance) replyDistance(reply, distance / unitMetres);
    if (options.withScore) reply.integer(Math.trunc(score));
    if (options.withPosition) replyPosition(reply, positionOf(score));
  }
}

function storeFound(call: Call, target: Key, found: readonly Found[], { options, unitMetres }: Query): void {
  const members = found.map(({ member, score, distance }) => ({
    member,
    score: options.storesDistances ? distance / unitMetres : score,
  }));
  members.sort((a, b) => a.score - b.score || compareBytes(a.member, b.member));
  const entries = new ByteBuilder(0);
  const value = new Span().allocate(SCORE_BYTES);
  for (const { member, score } of members) appendEntry(entries, member, writeScore(value, score));
  // Opened as absent, because the result replaces whatever the destination holds, of any type.
  call.sortedSet.open(target, Kind.Absent, null).replace(entries.span());
  call.reply.integer(found.length);
}

function geosearch(call: Call): void {
  const set = sortedSetAt(call, 1);
  const query = searchQuery(call, set);
  replyFound(call.reply, search(set, query), query);
}

function geosearchstore(call: Call): void {
  const set = sortedSetAt(call, 2);
  const query = searchQuery(call, set);
  const found = search(set, query);
  storeFound(call, call.key(1), found, query);
}

function georadius(call: Call, form: CentreForm): void {
  const set = sortedSetAt(call, 1);
  const query = radiusQuery(call, set, form);
  const found = search(set, query);
  const { targetAt } = query.options;
  if (targetAt === null) replyFound(call.reply, found, query);
  else storeFound(call, claimNamedKey(call, call.request.text(targetAt)), found, query);
}

/** A command that Redis has replaced with `GEOSEARCH`, and its read-only form. */
function radiusRows(name: string, form: CentreForm): CommandRow[] {
  const readOnly: CommandRow = {
    name: `${name}_ro`,
    arity: -OPTIONS_AT[form],
    flags: ['readonly'],
    keys: ONE_KEY,
    syntax: `key ${form === 'member' ? 'member' : 'longitude latitude'} radius ${UNIT} ${SELECTION} ${FIELDS}`,
    summary: `The same as \`${name.toUpperCase()}\`, without \`STORE\`.`,
    run: (call): void => {
      georadius(call, form);
    },
  };
  const storing: CommandRow = {
    ...readOnly,
    name,
    flags: ['write', 'denyoom'],
    // The declared key is only read. The key that is written, if any, follows `STORE` or `STOREDIST`.
    target: 0,
    namesKeys: true,
    event: 'georadiusstore',
    findTarget: (request) => storeKeysIn(request, form).at(-1),
    optionKeys: ['STORE', 'STOREDIST'].map((word) => ({
      use: 'OW update',
      keyword: { word, searchFrom: OPTIONS_AT[form] },
    })),
    route: { findKeys: (request) => [1, ...storeKeysIn(request, form)] },
    syntax: `${readOnly.syntax} [STORE destination | STOREDIST destination]`,
    summary: `An older form of \`GEOSEARCH\` and \`GEOSEARCHSTORE\`, for a circle around a ${form}.`,
  };
  return [storing, readOnly];
}

/** Searches for the members of a sorted set that lie in an area. */
export const geoSearch: CommandFamily = {
  group: 'geo',
  rows: [
    {
      name: 'geosearch',
      arity: -7,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: `key ${AREA} ${SELECTION} ${FIELDS}`,
      summary: 'Returns the members in a circle, a box or a polygon.',
      run: geosearch,
    },
    {
      name: 'geosearchstore',
      arity: -8,
      flags: ['write', 'denyoom'],
      keys: TWO_KEYS,
      target: 1,
      syntax: `destination source ${AREA} ${SELECTION} [STOREDIST]`,
      summary: 'Stores the result of `GEOSEARCH` as a sorted set, with positions or distances as the scores.',
      run: geosearchstore,
    },
    ...radiusRows('georadius', 'position'),
    ...radiusRows('georadiusbymember', 'member'),
  ],
};
