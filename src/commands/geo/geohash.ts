/*
 * A geohash turns a position into one number, so that a sorted set can index it. The map is cut into a grid of 2^26 by
 * 2^26 cells. A position's score interleaves the bits of its cell's column and row, with the column's bit higher in each
 * pair. The 52 bits fit a double exactly.
 *
 * A cell of a coarser grid is a prefix of those bits, so its members form one range of scores. The arithmetic follows
 * Redis's order of operations, so that both give the same digits.
 */

export const MAX_LONGITUDE = 180;
/** The edge of a Web Mercator map. */
export const MAX_LATITUDE = 85.05112878;
/** The level of the finest grid. A grid of level n has 2^n columns and 2^n rows. */
export const FINEST_LEVEL = 26;

const STANDARD_MAX_LATITUDE = 90;
const ALPHABET = '0123456789bcdefghjkmnpqrstuvwxyz';
const LETTER_BITS = 5;
const WHOLE_LETTERS = 10;

/** In degrees. */
export interface Position {
  readonly longitude: number;
  readonly latitude: number;
}

/** The edges of an area, in degrees. */
export interface Bounds {
  readonly west: number;
  readonly east: number;
  readonly south: number;
  readonly north: number;
}

export interface Cell {
  readonly column: number;
  readonly row: number;
  readonly level: number;
}

export function cellOf({ longitude, latitude }: Position, level: number, maxLatitude = MAX_LATITUDE): Cell {
  const indexOf = (degrees: number, max: number): number =>
    Math.floor(((degrees + max) / (2 * max)) * 2 ** level);
  return { column: indexOf(longitude, MAX_LONGITUDE), row: indexOf(latitude, maxLatitude), level };
}

/** The cell that lies so many columns east and rows north. The grid wraps around in both directions. */
export function neighbourOf({ column, row, level }: Cell, east: number, north: number): Cell {
  const move = (index: number, by: number): number => (by === 0 ? index : (index + by) & (2 ** level - 1));
  return { column: move(column, east), row: move(row, north), level };
}

export function boundsOf({ column, row, level }: Cell): Bounds {
  return {
    west: edgeOf(column, level, MAX_LONGITUDE),
    east: edgeOf(column + 1, level, MAX_LONGITUDE),
    south: edgeOf(row, level, MAX_LATITUDE),
    north: edgeOf(row + 1, level, MAX_LATITUDE),
  };
}

/** The scores of the cell's members are at least `min`, and less than `max`. */
export function scoresOf(cell: Cell): { min: number; max: number } {
  const width = 4 ** (FINEST_LEVEL - cell.level);
  return { min: interleave(cell, 0) * width, max: interleave(cell, 1) * width };
}

export function scoreAt(position: Position): number {
  return interleave(cellOf(position, FINEST_LEVEL), 0);
}

/** The centre of a score's cell. Any score has one: `ZADD` may have given it, and Redis reads it as a 64-bit integer. */
export function positionOf(score: number): Position {
  const bits = score >= 2 ** 64 ? 0 : Math.max(Math.trunc(score), -(2 ** 63));
  const [high, low] = [Math.floor(bits / 2 ** 32) | 0, bits | 0];
  const column = (evenBitsOf(high >>> 1) << 16) | evenBitsOf(low >>> 1);
  const row = (evenBitsOf(high) << 16) | evenBitsOf(low);
  return { longitude: centreOf(column, MAX_LONGITUDE), latitude: centreOf(row, MAX_LATITUDE) };
}

/** The standard geohash, whose grid reaches the poles. 52 bits fill ten letters, and Redis adds a zero as the eleventh. */
export function geohashText(position: Position): string {
  const bits = interleave(cellOf(position, FINEST_LEVEL, STANDARD_MAX_LATITUDE), 0);
  let text = '';
  for (let letter = 1; letter <= WHOLE_LETTERS; letter++)
    text += ALPHABET[Math.floor(bits / 2 ** (2 * FINEST_LEVEL - letter * LETTER_BITS)) % ALPHABET.length];
  return `${text}0`;
}

/** Where a column or row begins, on an axis from `-max` to `max` degrees. The index is read as unsigned. */
function edgeOf(index: number, level: number, max: number): number {
  return -max + ((index >>> 0) / (1 << level)) * (2 * max);
}

function centreOf(index: number, max: number): number {
  const centre = (edgeOf(index, FINEST_LEVEL, max) + edgeOf(index + 1, FINEST_LEVEL, max)) / 2;
  return Math.min(Math.max(centre, -max), max);
}

/** The cell's bits plus `added`. On the map's eastern edge they exceed 2^53, so the sum must be rounded only once. */
function interleave({ column, row }: Cell, added: number): number {
  const halfOf = (shift: number): number => spread(column >>> shift) * 2 + spread(row >>> shift);
  return halfOf(16) * 2 ** 32 + (halfOf(0) + added);
}

/** Moves bit n of the lowest 16 bits to bit 2n. */
function spread(number: number): number {
  let bits = number & 0xffff;
  bits = (bits | (bits << 8)) & 0x00ff00ff;
  bits = (bits | (bits << 4)) & 0x0f0f0f0f;
  bits = (bits | (bits << 2)) & 0x33333333;
  return (bits | (bits << 1)) & 0x55555555;
}

/** The inverse of `spread`. */
function evenBitsOf(number: number): number {
  let bits = number & 0x55555555;
  bits = (bits | (bits >> 1)) & 0x33333333;
  bits = (bits | (bits >> 2)) & 0x0f0f0f0f;
  bits = (bits | (bits >> 4)) & 0x00ff00ff;
  return (bits | (bits >> 8)) & 0xffff;
}
