/*
 * Reads the header of a CSV file whose delimiter is unknown, and which may have titles or comments at its top.
 *
 * Each of the first rows is split with each delimiter, and every result is a candidate. Only the caller knows which
 * column names to expect, so the caller picks the header from among the candidates.
 */
import { DELIMITERS, readRecord } from './csv.js';
import { countLineEnds, nextLine } from './whitespace.js';

/** The header must be within the first this many non-empty rows. */
export const HEAD_ROWS = 100;
/** The line, such as `sep=;`, that Excel may write above the header. */
export const EXCEL_DELIMITER_LINE = /^sep=.$/;

/** A row that may be the header, as one delimiter splits it. */
export interface Header {
  readonly delimiter: string;
  /** The row's line number, and its offsets in the text. */
  readonly line: number;
  readonly start: number;
  readonly end: number;
  /** Null if a quote is out of place. */
  readonly fields: string[] | null;
  /** The fields as column names, without the empty ones at the end. */
  readonly names: string[];
  /** The first line of text above the row, or null if there is none. */
  readonly title: string | null;
  /** Whether the row looks like a header: it has at least two names, and as many as the narrowest of the next rows. */
  readonly fits: boolean;
}

/** Lists the candidates in `head`, the start of a file, in the order of `delimiters`. `nameOf` tidies a field. */
export function headerCandidates(
  head: string,
  delimiters = DELIMITERS,
  nameOf: (field: string) => string = String,
): Header[] {
  return delimiters.flatMap((delimiter) => {
    const rows: Omit<Header, 'fits'>[] = [];
    let title: string | null = null;
    for (let start = 0, line = 1; start < head.length && rows.length <= HEAD_ROWS;) {
      const { fields, end } = readRecord(head, start, delimiter, true);
      const text = head.slice(start, end);
      const names = (fields ?? [text]).map(nameOf);
      while (names.at(-1) === '') names.pop();
      if (names.length > 0 && !EXCEL_DELIMITER_LINE.test(text)) {
        rows.push({ delimiter, line, start, end, title, fields, names });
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
  });
}

/** The delimiter that occurs most often outside quotes, for a caller that judges one line at a time. */
export function commonestDelimiter(line: string): string {
  const unquoted = line.replace(/"[^"]*"/g, '');
  return DELIMITERS.reduce((best, mark) =>
    unquoted.split(mark).length > unquoted.split(best).length ? mark : best,
  );
}
