import {
  countLineEnds,
  type Header,
  InputError,
  lineEnd,
  nextLine,
  readRecord,
  shown,
  UTF8_MARK,
} from '../../../base/index.js';
import { isSameName, trimmed } from '../names.js';
import type { Notes } from '../notes.js';
import { isInteger } from '../numbers.js';
import { brokenRow, REASON_MARK, type Row, RowError } from '../row.js';
import { type Encoding, NOT_ASCII } from './encoding.js';
import type { Scanner } from './scanner.js';

const QUOTE_FAULT = 'a quote is out of place; close it, and double each quote inside a quoted field';

/** Splits the text below a header into rows. */
export class CsvScanner implements Scanner {
  readonly longRowFix = 'close the quote that opens there';
  readonly names: string[];
  line: number;
  private readonly delimiter: string;
  private readonly lowerNames: Set<string>;

  constructor(
    headerText: string,
    { delimiter, line, title }: Header,
    private readonly encoding: Encoding,
    private readonly notes: Notes,
  ) {
    this.delimiter = delimiter;
    this.line = line + countLineEnds(headerText, 0, headerText.length) + 1;
    try {
      this.names = this.fieldsOf(headerText, line).map(trimmed);
    } catch (error) {
      throw error instanceof RowError ? new InputError(`line ${line}: ${error.message}`) : error;
    }
    while (this.names.at(-1) === '') this.names.pop();
    // Do not look for repeats of an all-numeric header, which pandas writes by default. A data row could look the same.
    this.lowerNames = new Set(
      this.names.every(isInteger) ? [] : this.names.map((name) => name.toLowerCase()),
    );
    if (title !== null)
      notes.add(
        'title',
        `The header is on line ${line}. What stands above it was passed over: ${shown(title)}.`,
      );
  }

  scan(text: string, isLast: boolean, rows: Row[]): number {
    const isAscii = !NOT_ASCII.test(text);
    let start = 0;
    while (start < text.length) {
      // Concatenated files may each start with a byte-order mark.
      if (!isAscii && text.startsWith(UTF8_MARK, start)) start += UTF8_MARK.length;
      // A file of rejected rows has a comment above each row. It is read as an empty record, and so skipped.
      const record = text.startsWith(REASON_MARK, start)
        ? { fields: [], end: lineEnd(text, start), hasQuotes: false }
        : readRecord(text, start, this.delimiter, isLast);
      if (record === null || (record.end === text.length && !isLast)) break;
      const { fields, end } = record;
      if (fields === null || fields.some(isFilled)) {
        const row = this.rowOf(fields, text.slice(start, end), isAscii);
        if (row !== null) rows.push(row);
      }
      this.line += record.hasQuotes ? countLineEnds(text, start, end) + 1 : 1;
      start = nextLine(text, end);
    }
    return start;
  }

  /** `fields` is null if a quote is out of place. Returns null for a repeated header. */
  private rowOf(fields: string[] | null, text: string, isAscii: boolean): Row | null {
    const { names, line } = this;
    try {
      const cells =
        fields === null || (!isAscii && NOT_ASCII.test(text)) ? this.fieldsOf(text, line) : fields;
      if (this.isHeader(cells)) return null;
      if (cells.length !== names.length) this.checkCount(cells, text);
      return { names, cells, line, ordinal: 0, text, fault: null };
    } catch (error) {
      if (error instanceof RowError) return brokenRow(line, 0, text, error.message);
      throw error;
    }
  }

  /**
   * Detects a repeated header, as in concatenated files. Throws if its columns are in another order, because every row
   * below it would be misread.
   */
  private isHeader(cells: string[]): boolean {
    const { names, lowerNames, line } = this;
    if (!cells.every((cell) => cell === '' || lowerNames.has(cell.toLowerCase()))) return false;
    if (!names.every((name) => cells.some((cell) => isSameName(cell, name)))) return false;
    if (!names.every((name, index) => isSameName(cells.at(index) ?? '', name)))
      throw new InputError(
        `line ${line}: the header stands again with its columns in another order; import each part by itself`,
      );
    this.notes.add('header', `The header stands again on line ${line}; such lines were passed over.`);
    return true;
  }

  /** The slow path: converts the text to UTF-8, and then splits it. Throws a `RowError` for a misplaced quote. */
  private fieldsOf(text: string, line: number): string[] {
    const { fields } = readRecord(this.encoding.toUtf8(text, line), 0, this.delimiter, true);
    if (fields === null) throw new RowError(`in ${shown(text)}, ${QUOTE_FAULT}`);
    return fields;
  }

  private checkCount(cells: string[], text: string): void {
    const { length } = this.names;
    if (cells.length > length && !cells.slice(length).some(isFilled)) return;
    const fix =
      cells.length > length
        ? 'put a field that holds the separator in quotes'
        : 'complete the row or remove it';
    throw new RowError(`${shown(text)} has ${cells.length} of the header's ${length} fields; ${fix}`);
  }
}

function isFilled(field: string): boolean {
  return field !== '';
}
