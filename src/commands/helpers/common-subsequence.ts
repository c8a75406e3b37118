/*
 * The longest common subsequence of two strings, by the classic dynamic program. Cell (i, j) of its table is the length
 * for the first i bytes of one string and the first j of the other.
 *
 * Only two rows of lengths are kept. Tracing the subsequence back needs just one bit from each cell: which string to
 * shorten when the two last bytes differ. That is a 32nd of the memory of the whole table.
 */
import { ReplyError } from '../../base/index.js';

/** A stretch of the subsequence that is unbroken in both strings. */
export interface Match {
  readonly startInA: number;
  readonly startInB: number;
  readonly length: number;
}

/**
 * Refuses the same strings as Redis, whose table takes four bytes for each cell. Here the limit mainly bounds the time
 * for which other clients wait.
 */
export function checkTableSize(lengthA: number, lengthB: number, maxBytes: number): void {
  if ((lengthA + 1) * (lengthB + 1) * Uint32Array.BYTES_PER_ELEMENT > maxBytes)
    throw new ReplyError('ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len');
}

/** The matches that make up the subsequence, from the last to the first. Among equals, it picks the one Redis does. */
export function commonSubsequence(a: Uint8Array, b: Uint8Array): Match[] {
  if (a.length === 0 || b.length === 0) return [];
  const shortensA = fillTable(a, b);
  const matches: Match[] = [];
  for (let i = a.length, j = b.length; i > 0 && j > 0;) {
    let length = 0;
    for (; i > 0 && j > 0 && a[i - 1] === b[j - 1]; i--, j--) length++;
    const cell = (i - 1) * b.length + j - 1;
    if (length > 0) matches.push({ startInA: i, startInB: j, length });
    else if ((shortensA[cell >>> 3] >> (cell & 7)) & 1) i--;
    else j--;
  }
  return matches;
}

/** Returns a bit for each pair of positions. It is set if dropping the byte of `a` leaves a longer subsequence. */
function fillTable(a: Uint8Array, b: Uint8Array): Uint8Array {
  const shortensA = new Uint8Array(Math.ceil((a.length * b.length) / 8));
  // A length is at most that of the shorter string, which the limit on the table keeps far below 2^16.
  let above = new Uint16Array(b.length + 1);
  let row = new Uint16Array(b.length + 1);
  for (let i = 0, cell = 0; i < a.length; i++) {
    for (let j = 0; j < b.length; j++, cell++) {
      if (a[i] === b[j]) {
        row[j + 1] = above[j] + 1;
      } else if (above[j + 1] > row[j]) {
        row[j + 1] = above[j + 1];
        shortensA[cell >>> 3] |= 1 << (cell & 7);
      } else {
        row[j + 1] = row[j];
      }
    }
    [above, row] = [row, above];
  }
  return shortensA;
}
