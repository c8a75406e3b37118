/*
 * A trace is a file that lists accesses to keys. This detects its format from its first lines: CSV with a header, CSV
 * without one, or one key per line.
 *
 * A trace that the server recorded starts with a comment, `RECORDED_MARK` followed by the share of keys sampled.
 */

import { commonestDelimiter, EXCEL_DELIMITER_LINE, headerCandidates } from '../input/csv-header.js';
import { DELIMITERS, readRecord } from '../input/csv.js';
import type { Lines } from '../input/lines.js';
import { trimSpaces } from '../input/whitespace.js';
import { shown } from '../text/shown.js';
import { parseShare, RECORDED_MARK } from './recorded.js';
import { lineError } from './trace-error.js';
import { isBlank, meaningOf, operationOf } from './vocabulary.js';

export const TRACE_FORMATS = ['auto', 'keys', 'csv'] as const;
export type TraceFormat = (typeof TRACE_FORMATS)[number];

/** The number of lines used to detect the format. A header must be among them. */
export const HEAD_LINES = 32;

const AS_KEYS = 'if each whole line is a key, give --format keys';

export interface CsvLayout {
  readonly delimiter: string;
  readonly columnNames: readonly string[];
  readonly hasHeader: boolean;
  /** The number of non-blank lines before the first access. */
  readonly skippedLines: number;
  /** The share of all keys that the server recorded. Null if another program wrote the trace. */
  readonly sampleShare: number | null;
}

/** Returns null if the format is one key per line. Any assumptions made are added to `notes`. */
export function findLayout(lines: Lines, format: TraceFormat, notes: string[]): CsvLayout | null {
  if (format === 'keys') return null;
  const head = { texts: lines.texts.slice(0, HEAD_LINES), numbers: lines.numbers.slice(0, HEAD_LINES) };
  const layout = withHeader(head, notes) ?? withoutHeader(head, notes);
  if (layout !== null) return layout;
  const [first] = head.texts;
  if (format === 'csv' || first.startsWith(RECORDED_MARK)) {
    throw lineError(
      head.numbers[0],
      `${shown(first)} is not a header; begin with one, such as op,key,size,cost`,
    );
  }
  checkKeys(head, notes);
  return null;
}

function withHeader({ texts, numbers }: Lines, notes: string[]): CsvLayout | null {
  const top = texts.findIndex((text) => !isComment(text));
  // A single column name counts as a header only on the first line that is not a comment. Further down it could be a
  // key, and in a comment it could be an ordinary word.
  const index = top !== -1 && isHeader(texts[top], 1) ? top : texts.findIndex((text) => isHeader(text, 2));
  if (index === -1) return null;
  const above = texts.slice(0, index);
  const title = above.findIndex((text) => !isComment(text));
  if (title !== -1) {
    throw lineError(
      numbers[title],
      `${shown(texts[title])} stands above the header on line ${numbers[index]}; remove it or begin it with #, or ${AS_KEYS}`,
    );
  }
  const { delimiter } = splitLoosely(texts[index]);
  const columnNames = splitStrictly(texts[index], delimiter, numbers[index]);
  if (columnNames.length === 1) notes.push(`${shown(texts[index])} is taken as a header; ${AS_KEYS}`);
  const mark = above.findIndex((text) => text.startsWith(RECORDED_MARK));
  const sampleShare = mark === -1 ? null : parseShare(texts[mark], numbers[mark]);
  return { delimiter, columnNames, hasHeader: true, skippedLines: index + 1, sampleShare };
}

function isHeader(text: string, leastKnownNames: number): boolean {
  const names = splitLoosely(text).fields;
  const roles = names.flatMap((name) => meaningOf(name)?.role ?? []);
  // `get,key,100` is not a header. It is a read of a key named "key".
  return roles.includes('key') && roles.length >= (isAccess(names) ? 2 : leastKnownNames);
}

function isAccess(fields: string[]): boolean {
  return fields.length > 1 && fields.some((field) => operationOf(field) !== undefined);
}

/** Recognises lines like `get,user:1,100,0.5` and `user:1,get,100,0.5`. The size and cost are optional. */
function withoutHeader({ texts }: Lines, notes: string[]): CsvLayout | null {
  const skippedLines = texts.findIndex((text) => !isComment(text));
  if (skippedLines === -1 || texts[0].startsWith(RECORDED_MARK)) return null;
  const { delimiter, fields } = splitLoosely(texts[skippedLines]);
  const opAt = fields.findIndex((field) => operationOf(field) !== undefined);
  if (fields.length < 2 || fields.slice(4).some(Boolean) || (opAt !== 0 && opAt !== 1)) return null;
  if (!fields.slice(2).every((field) => isBlank(field) || /^[\d.][\d.,e+-]*$/i.test(field))) return null;
  // In `1700000000,get,42`, the first field is a time. Do not mistake the line for key, operation and size.
  if (opAt === 1 && fields.length > 2 && /^[\d.]+$|^\d{4}-\d\d-\d\d/.test(fields[0])) return null;
  const columnNames = [...(opAt === 0 ? ['op', 'key'] : ['key', 'op']), 'size', 'cost'];
  notes.push(`there is no header, so the columns are taken to be ${columnNames.join(',')}; ${AS_KEYS}`);
  return { delimiter, columnNames, hasHeader: false, skippedLines, sampleShare: null };
}

/**
 * Rejects or warns about files that do not look like lists of keys. Almost any text would parse as one key per line,
 * and give a meaningless hit ratio.
 */
function checkKeys({ texts, numbers }: Lines, notes: string[]): void {
  const [first] = texts;
  const refuse = (index: number, fault: string): never => {
    throw lineError(numbers[index], `${shown(texts[index])} ${fault}, or ${AS_KEYS}`);
  };
  const binary = texts.findIndex((text) => /[^\t -\xff]/.test(text));
  if (binary !== -1) refuse(binary, 'has control characters, as a binary file does; use a text file');
  if (/^\s*(\[\s*$|\[?\s*\{\s*("|$))/.test(first)) refuse(0, 'looks like JSON; convert it to CSV');

  const rows = texts.map((text) => splitLoosely(text).fields);
  const namesColumns = rows[0].length > 1 && rows[0].some((name) => meaningOf(name) !== undefined);
  if (namesColumns || rows.filter(isAccess).length > rows.length / 2)
    refuse(
      0,
      'looks like CSV, but is neither a header with a key column nor an access such as get,user:1,100,0.5; mend it or add a header',
    );

  const padded = texts.findIndex((text) => trimSpaces(text) !== text);
  if (padded !== -1) notes.push(`spaces around a key are part of it, as in ${shown(texts[padded])}`);
  const separator = [...DELIMITERS, ' '].find((mark) =>
    texts.every((text) => trimSpaces(text).includes(mark)),
  );
  if (separator === undefined) return;
  notes.push(
    `the first lines all hold ${shown(separator)}, but no header names a key column, so each whole line is taken as a key; --format keys confirms that`,
  );
}

/** Also matches Excel's `sep=;` line, and lines that hold only separators. */
function isComment(text: string): boolean {
  return /^(#|[,;\s]*$)/.test(text) || EXCEL_DELIMITER_LINE.test(text);
}

/** Splits a line as a possible header. It never throws, because the line may be a key and not CSV. */
function splitLoosely(text: string): { delimiter: string; fields: string[] } {
  const delimiter = commonestDelimiter(text);
  const fields = headerCandidates(text, [delimiter]).at(0)?.fields;
  if (fields) return { delimiter, fields };
  // A quote is out of place. The line may still be meant as CSV, and then the error should be about the quote.
  const unquoted = text.replace(/"([^"]*)"/g, (_, inside: string) => inside.replaceAll(delimiter, ''));
  return { delimiter, fields: unquoted.split(delimiter).map(trimSpaces) };
}

/** The fields of a line of CSV, without the spaces around them. Throws if a quote is out of place. */
export function splitStrictly(text: string, delimiter: string, lineNumber: number): string[] {
  const { fields } = readRecord(text, 0, delimiter, true);
  if (fields !== null) return fields;
  throw lineError(
    lineNumber,
    `a quote is out of place in ${shown(text)}; put a field that has one in quotes, double those inside it, and keep it on one line`,
  );
}
