/*
 * Reads the numbers in a column of a file whose decimal mark may be unknown. "1,234" is 1234 if the mark is a point,
 * and 1.234 if it is a comma.
 *
 * Each value is parsed both ways. A value that parses only one way, such as "1,234.5" or "1,5", is evidence of the
 * mark, for its column and for the file. An ambiguous value is resolved by `--decimal`, by that evidence or by the
 * delimiter. If doubt remains, the row is rejected.
 */
import { shown } from '../../../base/index.js';
import type { Notes } from '../../rows/notes.js';
import {
  type DecimalMark,
  type Interpretations,
  interpretationsOf,
  isInteger,
  isMissing,
  isPlainNumber,
} from '../../rows/numbers.js';
import { valueError } from '../../rows/row.js';

/** Matches values such as 1,2,3 or 10.0.0.1. In a column that has them, 1,2 is not a number either. */
const LIST_OF_NUMBERS = /^\d+(?:[.,]\d+){2,}$/;

/** How one file writes numbers. All of its columns share this. */
export interface NumberStyle {
  readonly decimal: DecimalMark | undefined;
  /** Null if the format, like JSON, has a number type. Strings are then not rewritten as numbers. */
  readonly delimiter: string | null;
  /** The decimal marks for which some value in the file gave unambiguous evidence. */
  readonly seenMarks: Set<DecimalMark>;
  readonly notes: Notes;
}

/**
 * A column is `number` if the table needs numbers in it, and `text` if `--text` names it. An `unknown` column is
 * numeric if at least half of its first values are numbers.
 */
export type ColumnKind = 'number' | 'text' | 'unknown';

/** Turns one column's cells into the values that are sent. */
export class ValueColumn {
  /** Null until the column has shown a value to judge by. */
  private isNumeric: boolean | null;
  /** The decimal mark that this column's commas imply: `comma`, or `point` if the commas separate thousands. */
  private markByCommas: DecimalMark | null = null;
  private hasDecimalPoints = false;

  constructor(
    readonly name: string,
    private readonly kind: ColumnKind,
    private readonly style: NumberStyle,
    sample: readonly string[],
  ) {
    this.isNumeric = kind === 'unknown' ? this.looksNumeric(sample) : kind === 'number';
    if (this.isNumeric) for (const value of sample) this.noteEvidenceOfMark(value, interpretationsOf(value));
  }

  /** Returns null if the cell stands for a missing value. */
  valueOf(cell: string): string | null {
    if (this.isNumeric === false) return cell;
    if (this.isNumeric && isInteger(cell)) return cell;
    if (isMissing(cell)) return this.missing(cell);
    this.isNumeric ??= this.looksNumeric([cell]);
    if (!this.isNumeric || (this.style.delimiter === null && (this.kind !== 'number' || isPlainNumber(cell))))
      return cell;
    const interpretations = interpretationsOf(cell);
    if (interpretations === null) return this.keepAsText(cell);
    this.noteEvidenceOfMark(cell, interpretations);
    const number = this.choose(cell, interpretations);
    if (number !== cell)
      this.note('rewritten', () => `numbers such as ${shown(cell)} were read as ${shown(number)}`);
    return number;
  }

  private looksNumeric(sample: readonly string[]): boolean | null {
    const values = sample.filter((value) => !isMissing(value));
    if (values.length === 0) return null;
    const others = values.filter((value) => interpretationsOf(value) === null);
    return others.length * 2 <= values.length && !others.some((value) => LIST_OF_NUMBERS.test(value));
  }

  /** If the value is a number under only one decimal mark, remembers that mark for the column and for the file. */
  private noteEvidenceOfMark(value: string, interpretations: Interpretations | null): void {
    if (interpretations === null || (interpretations.point === null) === (interpretations.comma === null))
      return;
    const mark = interpretations.point === null ? 'comma' : 'point';
    this.style.seenMarks.add(mark);
    if (mark === 'point') this.hasDecimalPoints = true;
    if (mark === 'comma' || value.includes(',')) this.markByCommas ??= mark;
  }

  /** Decides which reading of the cell is meant. Throws a `RowError` if that is in doubt. */
  private choose(cell: string, interpretations: Interpretations): string {
    const { point, comma } = interpretations;
    const { decimal, delimiter } = this.style;
    if (decimal !== undefined)
      return interpretations[decimal] ?? this.refuse(cell, `does not fit --decimal ${decimal}; mend it`);
    if (comma === null || point === comma) return point as string;
    if (point === null) {
      // In a comma-separated file, a quoted 1,5 is as likely to be a list as a number.
      if (delimiter !== ',' || this.kind === 'number' || cell.includes('.')) return comma;
      return this.refuse(cell, `may be ${comma} or a list; give --decimal comma`);
    }
    const mark = cell.includes(',') ? this.markByCommas : this.markOfLonePoint();
    if (mark !== null) return interpretations[mark] as string;
    return this.refuse(
      cell,
      `is ambiguous; give --decimal point for ${point} or --decimal comma for ${comma}`,
    );
  }

  /**
   * The decimal mark for a value such as 1.234, or null if in doubt. It is a point unless the file shows signs of
   * decimal commas.
   */
  private markOfLonePoint(): DecimalMark | null {
    const { delimiter, seenMarks } = this.style;
    if (this.markByCommas === 'comma') return this.hasDecimalPoints ? null : 'comma';
    if (this.hasDecimalPoints || delimiter === ',') return 'point';
    return seenMarks.has('comma') || (delimiter === ';' && !seenMarks.has('point')) ? null : 'point';
  }

  private keepAsText(cell: string): string {
    this.note('stray', () => `${shown(cell)} is not a number, unlike the rest, and was kept as text`);
    return cell;
  }

  private missing(cell: string): null {
    if (cell !== '') this.note('missing', () => `${shown(cell)} was taken as a missing value`);
    return null;
  }

  private note(topic: string, what: () => string): void {
    const { notes } = this.style;
    if (this.kind === 'number' || !notes.isNew(topic + this.name)) return;
    notes.add(
      topic + this.name,
      `In the column ${shown(this.name)}, ${what()}; --text keeps a column as it is written.`,
    );
  }

  private refuse(cell: string, fault: string): never {
    const otherwise = this.kind === 'number' ? '' : `, or --text ${shown(this.name)} to keep it as it is`;
    throw valueError(this.name, cell, fault + otherwise);
  }
}
