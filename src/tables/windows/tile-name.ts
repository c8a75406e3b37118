/*
 * A "tile" holds the aggregates of an entity's events in one period. It is stored as a field of the entity's hash. The
 * field's name is the generation of the tile's series, a slash and the tile's number, in decimal, such as `0/480112`.
 */
import { Region, Span } from '../../base/index.js';

const MINUS = 0x2d;
const SLASH = 0x2f;
const ZERO = 0x30;
/** Room for two safe integers, a sign and the slash. */
const MAX_NAME_BYTES = 34;

const scratch = Region.allocate(MAX_NAME_BYTES);
const name = new Span();

/** The returned span is reused by the next call. */
export function tileName(generation: number, tile: number): Span {
  const { bytes } = scratch;
  let start = prependDigits(bytes, MAX_NAME_BYTES, Math.abs(tile));
  if (tile < 0) bytes[--start] = MINUS;
  bytes[--start] = SLASH;
  return name.point(scratch, prependDigits(bytes, start, generation), MAX_NAME_BYTES);
}

/** Writes a whole number so that it ends at `end`, and returns where it starts. */
function prependDigits(bytes: Buffer, end: number, number: number): number {
  do {
    const rest = Math.floor(number / 10);
    bytes[--end] = ZERO + (number - rest * 10);
    number = rest;
  } while (number > 0);
  return end;
}

/** Holds the numbers of the name that it last parsed. */
export class TileNameParser {
  generation = 0;
  tile = 0;

  /** Returns false for a field that is not a tile, such as the head. */
  parse({ region: { bytes }, start, end }: Span): boolean {
    let at = start;
    let generation = 0;
    for (; at < end && isDigit(bytes[at]); at++) generation = generation * 10 + (bytes[at] - ZERO);
    if (at === end || bytes[at++] !== SLASH) return false;
    const isNegative = at < end && bytes[at] === MINUS;
    if (isNegative) at++;
    let tile = 0;
    for (; at < end && isDigit(bytes[at]); at++) tile = tile * 10 + (bytes[at] - ZERO);
    this.generation = generation;
    this.tile = isNegative ? -tile : tile;
    return at === end;
  }
}

function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= ZERO + 9;
}
