/* All text that comes from a file has one character for each byte of its UTF-8. Messages are ordinary strings. */
import { shown } from '../text/shown.js';

export const MAX_ROW_BYTES = 16 * 2 ** 20;
/** Begins the line that says why a row is in a file of bad rows. Readers pass over it. */
export const REASON_MARK = '# warmfront: ';

export type List = ArrayLike<number | bigint | null | undefined>;

export interface Row {
  /** Rows with the same columns mostly share one array. */
  readonly names: readonly string[];
  readonly cells: readonly (string | null)[];
  /** By column, the lists of a binary format that is read for its vectors. Their cells are null. */
  readonly lists?: readonly (List | undefined)[];
  /** 0 in a file that has no lines. */
  readonly line: number;
  /** Its place among the rows, from 1, where the line does not tell it; else 0. */
  readonly ordinal: number;
  /** As the file has it, or empty if the file is not text. */
  readonly text: string;
  /** Why it could not be split into cells. */
  readonly fault: string | null;
}

/** An open file of any format. */
export interface Rows {
  readonly batches: AsyncGenerator<Row[], void>;
  /** Null where each row names its own columns. */
  readonly names: readonly string[] | null;
  /** Null where numbers are told from text by the format itself. */
  readonly delimiter: string | null;
  /** Only of a bare matrix, whose rows are each a number from 0 and a list. */
  readonly shape?: readonly [rows: number, columns: number];
  /** What a file of bad rows begins with. */
  readonly preamble: string;
  /** The row as a file of bad rows has it. */
  textOf(row: Row): string;
  /** From 0 to 1, or null if the size is not known. */
  shareRead(): number | null;
  /** Lets go of what it holds beside its source. */
  close?(): Promise<void>;
}

/** One row is bad, and the next may be good. */
export class RowError extends Error {}

export function valueError(column: string, value: string, fault: string): RowError {
  return new RowError(`column ${shown(column)}: ${shown(value)} ${fault}`);
}

export function placeOf({ line, ordinal }: Pick<Row, 'line' | 'ordinal'>): string {
  if (line === 0) return `row ${ordinal}`;
  return ordinal === 0 ? `line ${line}` : `line ${line}, row ${ordinal}`;
}

export function reasonOf(row: Row, fault: string): string {
  return `${placeOf(row)}${fault.startsWith('column ') ? ',' : ':'} ${fault}`;
}

/** How a row of a binary format stands in a file of bad rows. Lists have NaN and Infinity as Python writes them. */
export function jsonOf({ names, cells, lists }: Row): string {
  const members = names.map((name, index) => {
    const list = lists?.[index];
    const value = list
      ? `[${Array.from(list, (item) => item ?? 'null').join()}]`
      : JSON.stringify(cells[index]);
    return `${JSON.stringify(name)}:${value}`;
  });
  return `{${members.join()}}`;
}

export function brokenRow(line: number, ordinal: number, text: string, fault: string): Row {
  return { names: [], cells: [], line, ordinal, text, fault };
}
