import { InputError } from '../../input/input-error.js';
import { NPY_MARK, PICKLE_FAULT, PICKLE_START } from '../../input/npy-header.js';
import { type Chunks, type Source, UTF8_MARK } from '../../input/source.js';
import { Impatient } from '../impatient.js';
import type { Notes } from '../notes.js';
import type { ReadOptions } from '../options.js';
import { REASON_MARK, type Rows } from '../row.js';
import { openBinary } from './binary.js';
import { CsvScanner } from './csv.js';
import { Encoding } from './encoding.js';
import { findHeader, HEAD_ROWS } from './header.js';
import { JsonScanner } from './json.js';
import { npyRows } from './npy.js';
import { countLineEnds, nextLine, scanRows } from './scan.js';

/** The format and the header are told from this much. */
const MAX_HEAD_BYTES = 2 ** 20;
/** A header of CSV may begin with the same four letters, but has no control character next. */
const PARQUET_START = /^PAR1[^\t\n\r -\xff]/;
const JSON_START = new RegExp(`^(?:${REASON_MARK}|\\s*(?:\\[\\s*[{\\]]|\\{\\s*["}]))`);
const FENCE_OR_COMMENT = /^(?:```|\/\/).*[\r\n]+/;
const OLD_EXCEL_MARK = '\xd0\xcf\x11\xe0';

/** Tells the format by the content, and reads as far as the first row, which waits for others up to `patienceMs`. */
export async function openRows(
  source: Source,
  options: ReadOptions,
  notes: Notes,
  patienceMs = Infinity,
): Promise<Rows> {
  const [start, chunks] = await openStart(source, options, patienceMs);
  const isMarked = start.startsWith(UTF8_MARK);
  const head = unmarked(start);
  const format = options.format ?? formatOf(head);
  if (format === 'parquet' || format === 'npy') {
    const rowsOf = format === 'npy' ? npyRows : (await import('./parquet.js')).parquetRows;
    return openBinary(source, options.path, start, chunks, (file) => rowsOf(file, options));
  }

  const encoding = new Encoding(isMarked || options.encoding !== undefined, notes);
  const shareRead = (): number | null => (source.totalBytes ? source.bytesRead / source.totalBytes : null);
  if (format === 'json') {
    const batches = scanRows(head, chunks, new JsonScanner(/^\s*\[/.test(head), encoding));
    // Only spaces are lost, since a string of JSON has no raw line end.
    const textOf: Rows['textOf'] = ({ text }) => text.replace(/[\r\n]+[ \t]*/g, '');
    return { batches, names: null, delimiter: null, preamble: '', textOf, shareRead };
  }
  const header = findHeader(head, options);
  const headerText = head.slice(header.start, header.end);
  const scanner = new CsvScanner(headerText, header, encoding, notes);
  return {
    batches: scanRows(head.slice(nextLine(head, header.end)), chunks, scanner),
    names: scanner.names,
    delimiter: header.delimiter,
    preamble: `${headerText}\n`,
    textOf: ({ text }) => text,
    shareRead,
  };
}

/** Enough of the file to tell its format, and the rest. */
export async function openStart(
  source: Source,
  options: ReadOptions,
  patienceMs = Infinity,
): Promise<[start: string, rest: Chunks]> {
  const isNamedUtf8 = options.encoding === 'utf-8';
  const input = new Impatient(source.chunks(isNamedUtf8 ? undefined : options.encoding));
  return [await readHead(input, options, patienceMs), input.rest()];
}

async function readHead(input: Impatient<Buffer>, options: ReadOptions, patienceMs: number): Promise<string> {
  let head = '';
  let deadlineMs = Infinity;
  for (let lines = 0; lines <= HEAD_ROWS && head.length < MAX_HEAD_BYTES;) {
    const next = await input.next(deadlineMs);
    if (next === null) {
      if (reachesRow(unmarked(head), options)) break;
      deadlineMs = Infinity;
      continue;
    }
    if (next.done) break;
    deadlineMs = Math.min(deadlineMs, performance.now() + patienceMs);
    const text = next.value.toString('latin1');
    lines += countLineEnds(text, 0, text.length);
    head += text;
  }
  return head;
}

/** Whether its whole lines hold more than a title and a header. */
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

export function unmarked(start: string): string {
  return start.startsWith(UTF8_MARK) ? start.slice(UTF8_MARK.length) : start;
}

function formatOf(head: string): NonNullable<ReadOptions['format']> {
  if (PARQUET_START.test(head)) return 'parquet';
  if (head.startsWith(NPY_MARK)) return 'npy';
  if (PICKLE_START.test(head)) throw new InputError(PICKLE_FAULT);
  if (head.startsWith(OLD_EXCEL_MARK)) throw new InputError('this is an Excel workbook; save it as CSV');
  if (/^(?:[^\0]\0){2}|^(?:\0[^\0]){2}/.test(head)) {
    const encoding = head.startsWith('\0') ? 'utf-16be' : 'utf-16le';
    throw new InputError(`this looks like UTF-16 with no byte-order mark; give --encoding ${encoding}`);
  }
  if (JSON_START.test(head)) return 'json';
  if (!JSON_START.test(head.replace(FENCE_OR_COMMENT, ''))) return 'csv';
  throw new InputError('line 1: JSON has no comments or code fences; remove the line');
}
