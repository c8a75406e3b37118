/*
 * Glob patterns with the results of Redis 7.0 on x86-64. The processor matters because Redis compares C chars, which
 * are signed there but unsigned on ARM Linux. So in a range such as `[a-z]`, bytes from 0x80 up sort before 0.
 *
 * Apart from stars, a pattern is a row of positions that each match one byte. The stars cut that row into
 * segments. The first segment must match at the start of the text and the last at its end. Each one between
 * may take its leftmost match, as that leaves the most text for the rest, so nothing is ever tried twice.
 * The search for a segment (Shift-And) reads each byte once and advances 32 positions in one operation.
 */

import { parseGlob } from './glob-parser.js';

/** Each pattern byte takes 32 bytes of table. Matching takes up to (pattern length / 32) steps per byte of text. */
export const MAX_GLOB_BYTES = 128 * 1024;

export type GlobMatcher = (text: Uint8Array, start: number, end: number) => boolean;

const STAR = '*'.charCodeAt(0);

/** @throws RangeError if the pattern is longer than `MAX_GLOB_BYTES`. */
export function compileGlob(pattern: Uint8Array, options: { ignoreCase?: boolean } = {}): GlobMatcher {
  if (pattern.length > MAX_GLOB_BYTES) throw new RangeError(`pattern is longer than ${MAX_GLOB_BYTES} bytes`);
  if (pattern.length === 1 && pattern[0] === STAR) return () => true;

  const { positions, stars } = parseGlob(pattern, options.ignoreCase ?? false);
  const { count } = positions;
  if (stars.length === 0) {
    return (text, start, end) => end - start === count && positions.matchAt(0, count, text, start);
  }

  // In Redis, the only pattern with a star that matches empty text is a lone `*`. Even `**` does not.
  const shortestText = Math.max(count, 1);
  const lastStar = stars[stars.length - 1];
  return (text, start, end) => {
    if (end - start < shortestText) return false;
    const suffixStart = end - (count - lastStar);
    if (!positions.matchAt(0, stars[0], text, start)) return false;
    if (!positions.matchAt(lastStar, count, text, suffixStart)) return false;
    let offset = start + stars[0];
    for (let star = 1; star < stars.length && offset >= 0; star++) {
      offset = positions.search(stars[star - 1], stars[star], text, offset, suffixStart);
    }
    return offset >= 0;
  };
}

/** The pattern that matches this text and no other. */
export function escapeGlob(text: string): string {
  return text.replace(/[*?[\]\\]/g, '\\$&');
}
