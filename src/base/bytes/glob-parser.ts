/*
 * Parses a Redis glob pattern into "positions" and stars. A position is an element of the pattern that matches exactly
 * one byte: a literal, `?` or a `[...]` class. So `a?*[xy]` has three positions, and a star after the second.
 *
 * `Positions` stores the set of bytes that each position accepts. Its `accept` and `invert` change the position being
 * built, whose set starts empty, and raising its `count` moves on to the next position.
 */
import { Positions } from './glob-positions.js';

const [STAR, ANY, OPEN, CLOSE, NOT, DASH, ESCAPE] = Buffer.from('*?[]^-\\');
const [LOWER_A, LOWER_Z] = Buffer.from('az');
const CASE_BIT = 0x20;

export interface ParsedGlob {
  readonly positions: Positions;
  /** For each run of stars, the number of positions before it. */
  readonly stars: readonly number[];
}

export function parseGlob(pattern: Uint8Array, ignoreCase: boolean): ParsedGlob {
  const positions = new Positions(pattern.length);
  const stars: number[] = [];
  for (let offset = 0; offset < pattern.length; offset++) {
    const byte = pattern[offset];
    if (byte === STAR) {
      if (stars.at(-1) !== positions.count) stars.push(positions.count);
      continue;
    }
    // `?` accepts every byte, which is the inverse of the empty set.
    if (byte === ANY) positions.invert();
    else if (byte === OPEN) offset = parseClass(pattern, offset + 1, positions, ignoreCase);
    else {
      if (byte === ESCAPE && offset + 1 < pattern.length) offset++;
      acceptLiteral(positions, pattern[offset], ignoreCase);
    }
    positions.count++;
  }
  return { positions, stars };
}

/** Parses a `[...]` class and returns the offset of its `]`. An unclosed class runs to the end of the pattern. */
function parseClass(pattern: Uint8Array, start: number, positions: Positions, ignoreCase: boolean): number {
  const isNegated = pattern[start] === NOT;
  let offset = isNegated ? start + 1 : start;
  for (; offset < pattern.length && pattern[offset] !== CLOSE; offset++) {
    if (pattern[offset] === ESCAPE && offset + 1 < pattern.length) {
      // An escaped member of a class keeps its case, as in Redis.
      positions.accept(pattern[++offset]);
    } else if (offset + 2 < pattern.length && pattern[offset + 1] === DASH) {
      acceptRange(positions, pattern[offset], pattern[offset + 2], ignoreCase);
      offset += 2;
    } else {
      acceptLiteral(positions, pattern[offset], ignoreCase);
    }
  }
  if (isNegated) positions.invert();
  return offset;
}

function acceptLiteral(positions: Positions, byte: number, ignoreCase: boolean): void {
  positions.accept(byte);
  if (ignoreCase && isLetter(byte)) positions.accept(byte ^ CASE_BIT);
}

/**
 * Redis compares C chars, which are signed, so bytes from 0x80 up sort before 0. It puts the two ends of the range in
 * order first, and folds their case afterwards.
 */
function acceptRange(positions: Positions, oneEnd: number, otherEnd: number, ignoreCase: boolean): void {
  const fold = (char: number): number => (ignoreCase ? toLower(char) : char);
  const low = fold(Math.min(signed(oneEnd), signed(otherEnd)));
  const high = fold(Math.max(signed(oneEnd), signed(otherEnd)));
  for (let char = low; char <= high; char++) {
    if (fold(signed(char)) === char) acceptLiteral(positions, char & 0xff, ignoreCase);
  }
}

/** Matches glibc's `tolower`, which also maps every negative char except -1 to its unsigned value. */
function toLower(char: number): number {
  if (char < -1) return char & 0xff;
  return isLetter(char) ? char | CASE_BIT : char;
}

function signed(byte: number): number {
  return (byte << 24) >> 24;
}

function isLetter(char: number): boolean {
  const lowerCase = char | CASE_BIT;
  return lowerCase >= LOWER_A && lowerCase <= LOWER_Z;
}
