import { DELIMITERS, readRecord } from '../../../base/input/csv.js';
import { InputError } from '../../../base/input/input-error.js';
import { countLineEnds, nextLine } from '../../../base/input/whitespace.js';
import { shown } from '../../../base/text/shown.js';
import { isSameName, listed, trimmed } from '../names.js';
import { Notes } from '../notes.js';
import type { ReadOptions } from '../options.js';
import { RowError } from '../row.js';
import { Encoding, NOT_ASCII } from './encoding.js';

/** The header must be within the first this many non-empty rows. */
export const HEAD_ROWS = 100;

export interface Header {
  readonly delimiter: string;
  readonly line: number;
  readonly start: number;
  readonly end: number;
  /** The first line of text above the header, not counting Excel's `sep=;` line. */
  readonly title: string | null;
  /** Whether the row looks like a header: it has at least two names, and as many as the narrowest of the next rows. */
  readonly fits: boolean;
}

interface Candidate extends Header {
  readonly names: string[];
}

/**
 * Finds the header and the delimiter together, by trying each delimiter. The header is the row that names the `--key`
 * column, or without that flag, the `--vector` column.
 */
export function findHeader(head: string, options: ReadOptions): Header {
  const delimiters = options.delimiter === undefined ? DELIMITERS : [options.delimiter];
  const all = delimiters.flatMap((delimiter) => candidatesOf(head, delimiter));
  all.sort((a, b) => Number(b.fits) - Number(a.fits) || a.start - b.start || b.names.length - a.names.length);
  const [flag, wanted] =
    options.key === undefined ? ['--vector', options.vectorColumn] : ['--key', options.key];
  const header = all.find(
    ({ names }) => wanted !== undefined && names.some((name) => isSameName(name, wanted)),
  );
  if (header !== undefined) return header;
  if (head.includes('\0')) throw new InputError('this is a binary file, and not CSV, JSON, Parquet or .npy');
  const likeliest = all.at(0);
  if (likeliest === undefined) throw new InputError('there is no header, and there are no rows');
  if (wanted === undefined) return likeliest;
  const fix =
    likeliest.names.length === 1 ? '; --delimiter names another separator, and --format another format' : '';
  throw new InputError(
    `no header has the column ${shown(wanted)} of ${flag}; line ${likeliest.line} has ${listed(likeliest.names)}${fix}`,
  );
}

function candidatesOf(head: string, delimiter: string): Candidate[] {
  const rows: Omit<Candidate, 'fits'>[] = [];
  let title: string | null = null;
  for (let start = 0, line = 1; start < head.length && rows.length <= HEAD_ROWS;) {
    const { fields, end } = readRecord(head, start, delimiter, true);
    const text = head.slice(start, end);
    const names = (fields ?? [text]).map(nameOf);
    while (names.at(-1) === '') names.pop();
    if (names.length > 0 && !/^sep=.$/.test(text)) {
      rows.push({ delimiter, line, start, end, title, names });
      title ??= text;
    }
    const next = nextLine(head, end);
    line += countLineEnds(head, start, next);
    start = next;
  }
  return rows.slice(0, HEAD_ROWS).map((row, index) => {
    const widthBelow = Math.min(...rows.slice(index + 1, index + 4).map(({ names }) => names.length));
    const isWide = index === rows.length - 1 || row.names.length >= widthBelow;
    return { ...row, fits: row.names.length > 1 && isWide };
  });
}

/** Decodes a field well enough to match it with a flag. The encoding is checked properly once the header is chosen. */
function nameOf(field: string): string {
  if (!NOT_ASCII.test(field)) return field.trim();
  try {
    return trimmed(new Encoding(false, new Notes()).toUtf8(field, 0));
  } catch (error) {
    if (error instanceof RowError) return field;
    throw error;
  }
}
