/*
 * Parses the arguments of `GEOSEARCH` and of the older `GEORADIUS` commands. Faults are found in the same order as in
 * Redis, so that a request with several gets the same error.
 */
import { parseInt64, ReplyError, type Request } from '../../base/index.js';
import type { SortedSet } from '../../storage/index.js';
import type { Call } from '../call.js';
import { scoreArgument } from '../collections/arguments.js';
import { syntaxError } from '../errors.js';
import { type Position, positionOf } from './geohash.js';
import { positionArguments, unitArgument } from './notation.js';
import { box, circle, polygon, type Shape } from './shapes.js';

/** Where the options of `GEORADIUS` and `GEORADIUSBYMEMBER` begin. */
export const OPTIONS_AT = { position: 6, member: 5 } as const;
/** How a command gives the centre of its search. */
export type CentreForm = keyof typeof OPTIONS_AT;

/** Stands in for a member of a key that does not exist. Such a search finds nothing, wherever it starts. */
const ANYWHERE: Position = { longitude: 0, latitude: 0 };
const MIN_VERTICES = 3;

export interface Query {
  readonly shape: Shape;
  /** The length of the unit in which distances are given. */
  readonly unitMetres: number;
  readonly options: Options;
}

class Options {
  withDistance = false;
  withScore = false;
  withPosition = false;
  order: 'ascending' | 'descending' | null = null;
  count = Infinity;
  /** `ANY`: the first `count` members that are found will do, though others may be nearer. */
  takesAny = false;
  /** The position of the key in which to store the result, or null to reply with it. */
  targetAt: number | null = null;
  storesDistances = false;

  get extraFields(): number {
    return Number(this.withDistance) + Number(this.withScore) + Number(this.withPosition);
  }

  /** Reads an option that all searches have. Returns how many arguments it took. */
  read(call: Call, index: number): number {
    const { request } = call;
    if (request.is(index, 'count') && index + 1 < request.count) {
      this.count = call.integer(index + 1);
      if (this.count <= 0) throw new ReplyError('ERR COUNT must be > 0');
      return 2;
    }
    if (request.is(index, 'withdist')) this.withDistance = true;
    else if (request.is(index, 'withhash')) this.withScore = true;
    else if (request.is(index, 'withcoord')) this.withPosition = true;
    else if (request.is(index, 'any')) this.takesAny = true;
    else if (request.is(index, 'asc')) this.order = 'ascending';
    else if (request.is(index, 'desc')) this.order = 'descending';
    else throw syntaxError();
    return 1;
  }

  checkStore(subject: string): void {
    if (this.targetAt !== null && this.extraFields > 0)
      throw new ReplyError(`ERR ${subject} is not compatible with WITHDIST, WITHHASH and WITHCOORD options`);
  }

  checkAny(): void {
    if (this.takesAny && this.count === Infinity)
      throw new ReplyError('ERR the ANY argument requires COUNT argument');
  }
}

/** A shape whose centre may not be known yet. */
interface Extent {
  readonly keyword: 'byradius' | 'bybox' | 'bypolygon';
  readonly unitMetres: number;
  around(centre: Position): Shape;
}

export function radiusQuery(call: Call, set: SortedSet, form: CentreForm): Query {
  const { request } = call;
  const centre = form === 'position' ? positionArguments(call, 2) : memberArgument(call, set, 2);
  // Redis does not check the radius if it has no key in which to look up the member.
  const extent =
    form === 'member' && set.length === 0 ? circleOf(0, 1) : radiusArguments(call, OPTIONS_AT[form] - 2);
  const options = new Options();
  for (let index: number = OPTIONS_AT[form]; index < request.count;) {
    if (call.command.isWrite && isStoreOption(request, index)) {
      options.storesDistances = request.is(index, 'storedist');
      options.targetAt = index + 1;
      index += 2;
    } else {
      index += options.read(call, index);
    }
  }
  options.checkStore('STORE option in GEORADIUS');
  options.checkAny();
  return { shape: extent.around(centre), unitMetres: extent.unitMetres, options };
}

/** The positions of the keys that follow `STORE` or `STOREDIST`. Only the last of them is written. */
export function storeKeysIn(request: Request, form: CentreForm): number[] {
  const indexes: number[] = [];
  for (let index: number = OPTIONS_AT[form]; index < request.count; index++)
    if (isStoreOption(request, index)) indexes.push(++index);
  return indexes;
}

function isStoreOption(request: Request, index: number): boolean {
  return index + 1 < request.count && (request.is(index, 'store') || request.is(index, 'storedist'));
}

/** `GEOSEARCH`, or for a write `GEOSEARCHSTORE`. An option may be repeated, but its alternatives are then refused. */
export function searchQuery(call: Call, set: SortedSet): Query {
  const { request, command } = call;
  const options = new Options();
  options.targetAt = command.isWrite ? 1 : null;
  let start: { form: CentreForm; centre: Position } | undefined;
  let extent: Extent | undefined;
  for (let index = command.isWrite ? 3 : 2; index < request.count;) {
    const takes = (word: string, values: number): boolean =>
      request.is(index, word) && index + values < request.count;
    const takesShape = (word: Extent['keyword'], values: number): boolean =>
      takes(word, values) && (extent?.keyword ?? word) === word;
    const needsCentre = extent?.keyword !== 'bypolygon';
    if (takes('frommember', 1) && start?.form !== 'position' && needsCentre) {
      start = { form: 'member', centre: memberArgument(call, set, index + 1) };
      index += 2;
    } else if (takes('fromlonlat', 2) && start?.form !== 'member' && needsCentre) {
      start = { form: 'position', centre: positionArguments(call, index + 1) };
      index += 3;
    } else if (takesShape('byradius', 2)) {
      extent = radiusArguments(call, index + 1);
      index += 3;
    } else if (takesShape('bybox', 3)) {
      extent = boxArguments(call, index + 1);
      index += 4;
    } else if (takesShape('bypolygon', 2) && start === undefined) {
      const vertices = vertexArguments(call, index + 1);
      extent = { keyword: 'bypolygon', unitMetres: 1, around: (): Shape => polygon(vertices) };
      index += 2 + 2 * vertices.length;
    } else if (takes('storedist', 0) && command.isWrite) {
      options.storesDistances = true;
      index++;
    } else {
      index += options.read(call, index);
    }
  }
  options.checkStore('GEOSEARCHSTORE');
  const lacks = (choices: string): ReplyError =>
    new ReplyError(`ERR exactly one of ${choices} can be specified for ${request.text(0)}`);
  if (start === undefined && extent?.keyword !== 'bypolygon') throw lacks('FROMMEMBER or FROMLONLAT');
  if (extent === undefined) throw lacks('BYRADIUS and BYBOX');
  options.checkAny();
  return { shape: extent.around(start?.centre ?? ANYWHERE), unitMetres: extent.unitMetres, options };
}

function memberArgument(call: Call, set: SortedSet, index: number): Position {
  if (set.length === 0) return ANYWHERE;
  const score = set.score(call.argument(index));
  if (score === null) throw new ReplyError('ERR could not decode requested zset member');
  return positionOf(score);
}

/** `radius unit` */
function radiusArguments(call: Call, index: number): Extent {
  const radius = scoreArgument(call, index, 'need numeric radius');
  if (radius < 0) throw new ReplyError('ERR radius cannot be negative');
  return circleOf(radius, unitArgument(call, index + 1));
}

function circleOf(radius: number, unitMetres: number): Extent {
  return { keyword: 'byradius', unitMetres, around: (centre) => circle(centre, radius * unitMetres) };
}

/** `width height unit` */
function boxArguments(call: Call, index: number): Extent {
  const width = scoreArgument(call, index, 'need numeric width');
  const height = scoreArgument(call, index + 1, 'need numeric height');
  if (width < 0 || height < 0) throw new ReplyError('ERR height or width cannot be negative');
  const unitMetres = unitArgument(call, index + 2);
  return {
    keyword: 'bybox',
    unitMetres,
    around: (centre) => box(centre, width * unitMetres, height * unitMetres),
  };
}

/** `count (longitude latitude)...` */
function vertexArguments(call: Call, index: number): Position[] {
  const parsed = parseInt64(call.argument(index));
  if (parsed === null) throw new ReplyError('ERR invalid number of vertices');
  const count = Number(parsed);
  if (count < MIN_VERTICES || index + 2 * count >= call.request.count)
    throw new ReplyError('ERR GEOSEARCH BYPOLYGON must have at least 3 vertices');
  return Array.from({ length: count }, (_, nth) => positionArguments(call, index + 1 + 2 * nth));
}
