/* How positions, distances and units are written in requests and replies. */
import { ReplyError, type ReplyWriter } from '../../base/index.js';
import type { Call } from '../call.js';
import { scoreArgument } from '../collections/arguments.js';
import { MAX_LATITUDE, MAX_LONGITUDE, type Position } from './geohash.js';

const METRES_PER_UNIT = Object.entries({ m: 1, km: 1000, ft: 0.3048, mi: 1609.34 });
const COORDINATE_DECIMALS = 17;
const DISTANCE_DECIMALS = 4;

/** The longitude at `index`, and the latitude after it. */
export function positionArguments(call: Call, index: number): Position {
  const [longitude, latitude] = [scoreArgument(call, index), scoreArgument(call, index + 1)];
  if (Math.abs(longitude) > MAX_LONGITUDE || Math.abs(latitude) > MAX_LATITUDE)
    throw new ReplyError(`ERR invalid longitude,latitude pair ${echoed(longitude)},${echoed(latitude)}`);
  return { longitude, latitude };
}

/** The length in metres of the unit that the argument names. */
export function unitArgument({ request }: Call, index: number): number {
  const unit = METRES_PER_UNIT.find(([name]) => request.is(index, name));
  if (unit === undefined) throw new ReplyError('ERR unsupported unit provided. please use M, KM, FT, MI');
  return unit[1];
}

export function replyPosition(reply: ReplyWriter, { longitude, latitude }: Position): void {
  reply.array(2);
  reply.double(longitude, formatCoordinate);
  reply.double(latitude, formatCoordinate);
}

/** A distance is a string in RESP3 too. As in Redis, it is scaled first, and then a half rounds to even. */
export function replyDistance(reply: ReplyWriter, distance: number): void {
  const scale = 10 ** DISTANCE_DECIMALS;
  const scaled = distance * scale;
  const rounded = scaled % 1 === 0.5 ? 2 * Math.round(scaled / 2) : Math.round(scaled);
  reply.text((rounded / scale).toFixed(DISTANCE_DECIMALS));
}

function formatCoordinate(degrees: number): string {
  return degrees.toFixed(COORDINATE_DECIMALS).replace(/\.?0+$/, '');
}

/** Formats like C's `%f`. */
function echoed(number: number): string {
  const sign = number < 0 || Object.is(number, -0) ? '-' : '';
  const size = Math.abs(number);
  if (size === Infinity) return `${sign}inf`;
  // `toFixed` would use an exponent for a large number.
  return sign + (Number.isInteger(size) ? `${BigInt(size)}.000000` : size.toFixed(6));
}
