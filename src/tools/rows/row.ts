/*
 * A row is one record of a file that is imported: a line of CSV, an object of JSON, or a row of Parquet or .npy.
 * A "fault" is the part of an error message that says what is wrong, without the place.
 *
 * Text from a file is held as UTF-8, with one character for each byte. Error messages are ordinary strings.
 */
import { shown } from '../../base/index.js';

export const MAX_ROW_BYTES = 16 * 2 ** 20;
/** Starts the line that gives a row's reason in a `--bad-rows` file. The readers skip such lines. */
export const REASON_MARK = '# warmfront: ';

/** The numbers in one cell of a binary format. */
export type List = ArrayLike<number | bigint | null | undefined>;

export interface Row {
  /** The column names. Rows with the same columns usually share one array. */
  readonly names: readonly string[];
  readonly cells: readonly (string | null)[];
  /** When a binary format is read for vectors, each list column's numbers, by column index. Its cell is then null. */
  readonly lists?: readonly (List | undefined)[];
  /** The line number, or 0 in a format without lines. */
  readonly line: number;
  /** The row's number, from 1, if the line number does not identify the row. Otherwise 0. */
  readonly ordinal: number;
  /** The row's original text, or empty in a binary format. */
  readonly text: string;
  /** Why the row could not be split into cells, or null. */
  readonly fault: string | null;
}

/** An open file of any format. */
export interface Rows {
  readonly batches: AsyncGenerator<Row[], void>;
  /** The column names, or null if each row names its own, as in JSON. */
  readonly names: readonly string[] | null;
  /** Null for a format that has its own number type, such as JSON or Parquet. */
  readonly delimiter: string | null;
  /** Set only for a .npy matrix. Each of its rows has two columns: the row number, from 0, and the vector. */
  readonly shape?: readonly [rows: number, columns: number];
  /** The text that a `--bad-rows` file must start with, such as the CSV header. */
  readonly preamble: string;
  /** The row's text for a `--bad-rows` file. */
  textOf(row: Row): string;
  /** The fraction of the file read so far, or null if its size is unknown. */
  shareRead(): number | null;
  /** Releases any resources other than the `InputFile`. */
  close?(): Promise<void>;
}

/** An error in one row. Later rows can still be read. */
export class RowError extends Error {}

/** Returns the result of `work`, or if that throws a `RowError`, the result of `onFault`. */
export function orRowError<Result>(work: () => Result, onFault: (fault: string) => Result): Result {
  try {
    return work();
  } catch (error) {
    if (error instanceof RowError) return onFault(error.message);
    throw error;
  }
}

export function valueError(column: string, value: string, fault: string): RowError {
  return new RowError(`column ${shown(column)}: ${shown(value)} ${fault}`);
}

export function placeOf({ line, ordinal }: Pick<Row, 'line' | 'ordinal'>): string {
  if (line === 0) return `row ${ordinal}`;
  return ordinal === 0 ? `line ${line}` : `line ${line}, row ${ordinal}`;
}

/** A fault with its place in front, such as "line 7: the row has no 'id'". */
export function reasonOf(row: Row, fault: string): string {
  return `${placeOf(row)}${fault.startsWith('column ') ? ',' : ':'} ${fault}`;
}

/** Formats a binary format's row as JSON, for a `--bad-rows` file. Lists write NaN and Infinity as Python does. */
function jsonOf({ names, cells, lists }: Row): string {
  const members = names.map((name, index) => {
    const list = lists?.[index];
    const value = list
      ? `[${Array.from(list, (item) => item ?? 'null').join()}]`
      : JSON.stringify(cells[index]);
    return `${JSON.stringify(name)}:${value}`;
  });
  return `{${members.join()}}`;
}

/** Opens rows that have no text of their own, as in a binary format. */
export function textlessRows(
  names: readonly string[],
  batches: Rows['batches'],
  shareRead: Rows['shareRead'] = () => null,
): Rows {
  return { batches, names, delimiter: null, preamble: '', textOf: jsonOf, shareRead };
}

/** A row that could not be split into cells. It is passed on, so that it is reported in file order. */
export function brokenRow(line: number, ordinal: number, text: string, fault: string): Row {
  return { names: [], cells: [], line, ordinal, text, fault };
}
