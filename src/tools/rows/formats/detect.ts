/*
 * Detects a file's format, and a CSV file's header, from `head`: the file's first bytes, with one character for each.
 */
import {
  type Header,
  headerCandidates,
  InputError,
  NPY_MARK,
  PICKLE_FAULT,
  PICKLE_START,
  shown,
  startsLikeRdb,
} from '../../../base/index.js';
import { isSameName, listed, trimmed } from '../names.js';
import { Notes } from '../notes.js';
import type { Format, ReadOptions } from '../options.js';
import { orRowError, REASON_MARK } from '../row.js';
import { Encoding, NOT_ASCII } from './encoding.js';

/** A CSV header could also start with PAR1, but no control character would follow. */
const PARQUET_START = /^PAR1[^\t\n\r -\xff]/;
const JSON_START = new RegExp(`^(?:${REASON_MARK}|\\s*(?:\\[\\s*[{\\]]|\\{\\s*["}]))`);
const FENCE_OR_COMMENT = /^(?:```|\/\/).*[\r\n]+/;
const OLD_EXCEL_MARK = '\xd0\xcf\x11\xe0';

/** Detects the format from the file's first bytes. Throws for a format that is recognised but not supported. */
export function formatOf(head: string): Format {
  if (PARQUET_START.test(head)) return 'parquet';
  if (head.startsWith(NPY_MARK)) return 'npy';
  if (PICKLE_START.test(head)) throw new InputError(PICKLE_FAULT);
  if (startsLikeRdb(head) && head.includes('\0'))
    throw new InputError('this is an RDB file, which holds keys and not rows; leave out --table and --key');
  if (head.startsWith(OLD_EXCEL_MARK)) throw new InputError('this is an Excel workbook; save it as CSV');
  if (/^(?:[^\0]\0){2}|^(?:\0[^\0]){2}/.test(head)) {
    const encoding = head.startsWith('\0') ? 'utf-16be' : 'utf-16le';
    throw new InputError(`this looks like UTF-16 with no byte-order mark; give --encoding ${encoding}`);
  }
  if (JSON_START.test(head)) return 'json';
  if (!JSON_START.test(head.replace(FENCE_OR_COMMENT, ''))) return 'csv';
  throw new InputError('line 1: JSON has no comments or code fences; remove the line');
}

/**
 * Picks a CSV file's header, and with it the delimiter. The header is the likeliest row that names the `--key` column,
 * or without that flag, the `--vector` column.
 */
export function findHeader(head: string, options: ReadOptions): Header {
  const delimiters = options.delimiter === undefined ? undefined : [options.delimiter];
  const all = headerCandidates(head, delimiters, nameOf);
  // Likeliest first: rows that are as wide as a header should be, then earlier rows, then splits into more columns.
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

/** Decodes a field well enough to match it with a flag. The encoding is checked properly once the header is chosen. */
function nameOf(field: string): string {
  if (!NOT_ASCII.test(field)) return field.trim();
  const [isKnownUtf8, line] = [false, 0];
  const decode = (): string => trimmed(new Encoding(isKnownUtf8, new Notes()).toUtf8(field, line));
  return orRowError(decode, () => field);
}
