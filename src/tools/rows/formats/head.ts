import {
  type Chunks,
  countLineEnds,
  HEAD_ROWS,
  InputError,
  type InputFile,
  withoutUtf8Mark,
} from '../../../base/index.js';
import type { ReadOptions } from '../options.js';
import { TimedReader } from '../timed-reader.js';
import { findHeader, formatOf } from './detect.js';

/** The format and the header are detected from at most about this much of the file. */
const MAX_HEAD_BYTES = 2 ** 20;

/**
 * Reads enough of the file to detect its format and header. Returns that text (the "head"), and the
 * remaining chunks. Once a data row has arrived, it waits at most `maxWaitMs` for a slow pipe.
 */
export async function openHead(
  source: InputFile,
  options: ReadOptions,
  maxWaitMs = Infinity,
): Promise<[start: string, rest: Chunks]> {
  const isNamedUtf8 = options.encoding === 'utf-8';
  const input = new TimedReader(source.chunks(isNamedUtf8 ? undefined : options.encoding));
  let head = '';
  let deadlineMs = Infinity;
  for (let lines = 0; lines <= HEAD_ROWS && head.length < MAX_HEAD_BYTES;) {
    const next = await input.next(deadlineMs);
    if (next === null) {
      // The wait is over. Go on with what has arrived if it is enough, and otherwise wait for more.
      if (reachesRow(withoutUtf8Mark(head), options)) break;
      deadlineMs = Infinity;
      continue;
    }
    if (next.done) break;
    deadlineMs = Math.min(deadlineMs, performance.now() + maxWaitMs);
    const text = next.value.toString('latin1');
    lines += countLineEnds(text, 0, text.length);
    head += text;
  }
  return [head, input.rest()];
}

/** Whether the complete lines of `head` include a data row, and not just a title and a header. */
function reachesRow(head: string, options: ReadOptions): boolean {
  const lines = head.slice(0, Math.max(head.lastIndexOf('\n'), head.lastIndexOf('\r')) + 1);
  try {
    if ((options.format ?? formatOf(lines)) !== 'csv') return lines !== '';
    const header = findHeader(lines, options);
    return header.fits && lines.slice(header.end).trim() !== '';
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}
