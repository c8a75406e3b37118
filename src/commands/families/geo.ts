import type { Call } from '../call.js';
import { demandFields, sortedSetAt } from '../collections/opening.js';
import { addMembers, type AddOptions, PLAIN_ADD, type ScoredMembers } from '../collections/scored-members.js';
import { type CommandFamily, ONE_KEY } from '../command.js';
import { syntaxError } from '../errors.js';
import { geohashText, type Position, positionOf, scoreAt } from '../geo/geohash.js';
import { positionArguments, replyDistance, replyPosition, unitArgument } from '../geo/notation.js';
import { distanceBetween } from '../geo/shapes.js';

const ADD_OPTIONS = ['nx', 'xx', 'ch'] as const;

/** `longitude latitude member` */
const PLACES: ScoredMembers = {
  step: 3,
  scoreAt: (call, index) => scoreAt(positionArguments(call, index - 2)),
};

function addOptions({ request }: Call): AddOptions {
  let options = PLAIN_ADD;
  for (let index = 2; index < request.count; index++) {
    const option = ADD_OPTIONS.find((word) => request.is(index, word));
    if (option === undefined) break;
    options = { ...options, [option]: true, optionsEnd: index + 1 };
  }
  const places = (request.count - options.optionsEnd) / PLACES.step;
  if (places === 0 || !Number.isInteger(places) || (options.nx && options.xx)) throw syntaxError();
  return options;
}

/** The positions of the members that are the arguments from the second up to `end`. A missing member has null. */
function positionsOf(call: Call, end = call.request.count): (Position | null)[] {
  const set = sortedSetAt(call, 1);
  demandFields(call, set, 2);
  return Array.from({ length: end - 2 }, (_, nth) => {
    const score = set.score(call.argument(2 + nth));
    return score === null ? null : positionOf(score);
  });
}

function geopos(call: Call): void {
  const { reply } = call;
  const positions = positionsOf(call);
  reply.array(positions.length);
  for (const position of positions) {
    if (position === null) reply.nilArray();
    else replyPosition(reply, position);
  }
}

function geohash(call: Call): void {
  call.reply.value(positionsOf(call).map((position) => (position === null ? null : geohashText(position))));
}

function geodist(call: Call): void {
  const { request, reply } = call;
  const unitAt = 4;
  if (request.count > unitAt + 1) throw syntaxError();
  const unitMetres = request.count > unitAt ? unitArgument(call, unitAt) : 1;
  const [from, to] = positionsOf(call, unitAt);
  if (from === null || to === null) reply.nil();
  else replyDistance(reply, distanceBetween(from, to) / unitMetres);
}

/** Positions on Earth, kept as the scores of a sorted set. */
export const geo: CommandFamily = {
  group: 'geo',
  rows: [
    {
      name: 'geoadd',
      arity: -5,
      flags: ['write', 'denyoom'],
      keys: ONE_KEY,
      keyUse: 'RW update',
      event: 'zadd',
      syntax: 'key [NX | XX] [CH] (longitude latitude member)...',
      summary: 'Adds members to a sorted set, with their positions as scores.',
      run: (call): void => {
        addMembers(call, PLACES, addOptions(call));
      },
    },
    {
      name: 'geopos',
      arity: -2,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key [member...]',
      summary: "Returns members' longitudes and latitudes.",
      run: geopos,
    },
    {
      name: 'geohash',
      arity: -2,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key [member...]',
      summary: "Returns members' positions as standard geohashes.",
      run: geohash,
    },
    {
      name: 'geodist',
      arity: -4,
      flags: ['readonly'],
      keys: ONE_KEY,
      syntax: 'key member member [M | KM | FT | MI]',
      summary: 'Returns the distance between two members.',
      run: geodist,
    },
  ],
};
