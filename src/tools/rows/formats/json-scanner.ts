import { countLineEnds, InputError, lineEnd, shown, UTF8_MARK } from '../../../base/index.js';
import { brokenRow, placeOf, REASON_MARK, type Row, RowError } from '../row.js';
import { type Encoding, NOT_ASCII } from './encoding.js';
import { CutShort, JsonReader, OPEN_OBJECT } from './json-reader.js';
import type { Scanner } from './scanner.js';

const WHITESPACE = new RegExp(`(?:[ \\t\\r\\n]|${UTF8_MARK})*`, 'y');

/** Splits JSON into rows. The input is an array of objects, or a sequence of objects as in JSON Lines. */
export class JsonScanner implements Scanner {
  readonly longRowFix = 'the file must be an array of objects, or have one object a line';
  line = 1;
  /** What comes next: a row outside any array, a row in an array, or the comma after a row in an array. */
  private expects: 'lines' | 'item' | 'comma' = 'lines';
  private items = 0;
  private names: readonly string[] = [];

  /** `hasArrays` is true if the file starts with an array. Only then is a top-level array read as a list of rows. */
  constructor(
    private readonly hasArrays: boolean,
    private readonly encoding: Encoding,
  ) {}

  scan(text: string, isLast: boolean, rows: Row[]): number {
    const isAscii = !NOT_ASCII.test(text);
    let at = 0;
    for (;;) {
      WHITESPACE.lastIndex = at;
      WHITESPACE.test(text);
      this.line += countLineEnds(text, at, WHITESPACE.lastIndex);
      at = WHITESPACE.lastIndex;
      if (at === text.length) break;
      const end = this.skipsPunctuation(text[at]) ? at + 1 : this.takeRow(text, at, isLast, isAscii, rows);
      if (end === null) return at;
      this.line += countLineEnds(text, at, end);
      at = end;
    }
    if (isLast && this.expects !== 'lines')
      throw new InputError(`line ${this.line}: the array of JSON is cut short`);
    return at;
  }

  /** Consumes the character and returns true if it is a bracket or comma of the array around the rows. */
  private skipsPunctuation(character: string): boolean {
    const { expects } = this;
    const isBeforeItem =
      expects === 'lines' ? character === '[' && this.hasArrays : expects === 'comma' && character === ',';
    if (isBeforeItem) this.expects = 'item';
    else if (expects !== 'lines' && character === ']') this.expects = 'lines';
    else if (expects === 'comma')
      throw new InputError(`line ${this.line}: the JSON needs a comma or ] after row ${this.items}`);
    else return false;
    return true;
  }

  /** Reads one row and returns its end, or null if the row needs more input. */
  private takeRow(
    text: string,
    start: number,
    isLast: boolean,
    isAscii: boolean,
    rows: Row[],
  ): number | null {
    const { line } = this;
    // A row's number within its array, from 1. It is 0 outside an array, where the line number identifies the row.
    const ordinal = this.expects === 'item' ? this.items + 1 : 0;
    const reader = new JsonReader(text, start);
    try {
      const row = this.read(reader, text, ordinal);
      rows.push(isAscii ? row : this.inUtf8(row));
      if (ordinal > 0) [this.items, this.expects] = [ordinal, 'comma'];
      return reader.at;
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      const end = lineEnd(text, start);
      if (!isLast && (error instanceof CutShort || (ordinal === 0 && end === text.length))) return null;
      // Inside an array, a syntax error is fatal, because there is no way to find where the next row begins.
      if (ordinal > 0) throw new InputError(`${placeOf({ line, ordinal })}: ${error.message}`);
      // A file of rejected rows has a comment above each row, which is skipped.
      if (!text.startsWith(REASON_MARK, start))
        rows.push(brokenRow(line, 0, text.slice(start, end), error.message));
      return end;
    }
  }

  private read(reader: JsonReader, text: string, ordinal: number): Row {
    const { line } = this;
    const start = reader.at;
    if (reader.peek() !== OPEN_OBJECT) {
      const fault = `${shown(reader.compact())} is not an object, as each row must be`;
      if (ordinal === 0) throw new RowError(fault);
      return brokenRow(line, ordinal, text.slice(start, reader.at), fault);
    }
    const names: string[] = [];
    const cells: (string | null)[] = [];
    reader.members(names, cells);
    // Rows with the same columns share one array of names, so that later steps can compare it by identity.
    if (names.length !== this.names.length || names.some((name, index) => name !== this.names[index]))
      this.names = names;
    return { names: this.names, cells, line, ordinal, text: text.slice(start, reader.at), fault: null };
  }

  /** Parses the row again if its text turns out to be in another encoding than UTF-8. */
  private inUtf8(row: Row): Row {
    const { line, ordinal, text } = row;
    try {
      const utf8 = this.encoding.toUtf8(text, line);
      return utf8 === text ? row : { ...this.read(new JsonReader(utf8, 0), utf8, ordinal), text };
    } catch (error) {
      if (error instanceof RowError) return brokenRow(line, ordinal, text, error.message);
      throw error;
    }
  }
}
