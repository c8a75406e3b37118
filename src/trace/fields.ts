import { isSpace, type Lines } from './lines.js';
import { lineError, shown } from './trace-error.js';

/** csv-parse trims a no-break space, whose code is also the last byte of such characters as à. */
const NO_BREAK_SPACE = '\xa0';
const STAND_IN = '\u0100';

/** The fields of each line, without the spaces around them. */
export async function splitFields(lines: Lines, delimiter: string): Promise<string[][]> {
  // Splitting is several times as fast as csv-parse, and the same where nothing is quoted.
  if (lines.texts.some((text) => text.includes('"'))) return splitQuoted(lines, delimiter);
  return lines.texts.map((text) => text.split(delimiter).map(trim));
}

export function trim(text: string): string {
  let [start, end] = [0, text.length];
  while (start < end && isSpace(text.charCodeAt(start))) start++;
  while (start < end && isSpace(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

async function splitQuoted({ texts, numbers }: Lines, delimiter: string): Promise<string[][]> {
  const { parse, CsvError } = await import('csv-parse/sync');
  const rowsOf = (text: string): string[][] => {
    try {
      const options = { delimiter, record_delimiter: '\n', trim: true, relax_column_count: true };
      const rows = parse(text.replaceAll(NO_BREAK_SPACE, STAND_IN), options);
      if (!text.includes(NO_BREAK_SPACE)) return rows;
      return rows.map((row) => row.map((field) => field.replaceAll(STAND_IN, NO_BREAK_SPACE)));
    } catch (error) {
      if (error instanceof CsvError) return [];
      throw error;
    }
  };
  const rows = rowsOf(texts.join('\n'));
  if (rows.length === texts.length) return rows;
  const bad = texts.findIndex((text) => rowsOf(text).length !== 1);
  throw lineError(
    numbers[bad],
    `a quote is out of place in ${shown(texts[bad])}; put a field that has one in quotes, double those inside it, and keep it on one line`,
  );
}
