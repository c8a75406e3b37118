import type { Notes } from '../../rows/notes.js';
import {
  type DecimalMark,
  isInteger,
  isMissing,
  isPlainNumber,
  type Readings,
  readingsOf,
} from '../../rows/numbers.js';
import { valueError } from '../../rows/row.js';
import { shown } from '../../text/shown.js';

/** Such as 1,2,3 or 10.0.0.1, beside which 1,2 is no number either. */
const LIST_OF_NUMBERS = /^\d+(?:[.,]\d+){2,}$/;

/** What the columns of one file have in common. */
export interface NumberStyle {
  readonly decimal: DecimalMark | undefined;
  /** Null if the format has numbers of its own, so that a string is never rewritten as one. */
  readonly delimiter: string | null;
  /** The decimal marks that some value has shown beyond doubt. */
  readonly seenMarks: Set<DecimalMark>;
  readonly notes: Notes;
}

/** `number` and `text` are declared. Any other column holds numbers if most of its first values are numbers. */
export type ColumnKind = 'number' | 'text' | 'unknown';

/** Turns one column's cells into the values that are sent. */
export class ValueColumn {
  private isNumeric: boolean | null;
  /** What its commas are known to be: decimal marks, or with `point` marks between thousands. */
  private markByCommas: DecimalMark | null = null;
  private hasDecimalPoints = false;

  constructor(
    readonly name: string,
    private readonly kind: ColumnKind,
    private readonly style: NumberStyle,
    sample: readonly string[],
  ) {
    this.isNumeric = kind === 'unknown' ? this.judge(sample) : kind === 'number';
    if (this.isNumeric) for (const value of sample) this.learn(value, readingsOf(value));
  }

  /** Null if there is no value. */
  valueOf(cell: string): string | null {
    if (this.isNumeric === false) return cell;
    if (this.isNumeric && isInteger(cell)) return cell;
    if (isMissing(cell)) return this.missing(cell);
    this.isNumeric ??= this.judge([cell]);
    if (!this.isNumeric || (this.style.delimiter === null && (this.kind !== 'number' || isPlainNumber(cell))))
      return cell;
    const readings = readingsOf(cell);
    if (readings === null) return this.stray(cell);
    this.learn(cell, readings);
    const number = this.choose(cell, readings);
    if (number !== cell)
      this.note('rewritten', () => `numbers such as ${shown(cell)} were read as ${shown(number)}`);
    return number;
  }

  private judge(sample: readonly string[]): boolean | null {
    const values = sample.filter((value) => !isMissing(value));
    if (values.length === 0) return null;
    const others = values.filter((value) => readingsOf(value) === null);
    return others.length * 2 <= values.length && !others.some((value) => LIST_OF_NUMBERS.test(value));
  }

  private learn(value: string, readings: Readings | null): void {
    if (readings === null || (readings.point === null) === (readings.comma === null)) return;
    const mark = readings.point === null ? 'comma' : 'point';
    this.style.seenMarks.add(mark);
    if (mark === 'point') this.hasDecimalPoints = true;
    if (mark === 'comma' || value.includes(',')) this.markByCommas ??= mark;
  }

  private choose(cell: string, readings: Readings): string {
    const { point, comma } = readings;
    const { decimal, delimiter } = this.style;
    if (decimal !== undefined)
      return readings[decimal] ?? this.refuse(cell, `does not fit --decimal ${decimal}; mend it`);
    if (comma === null || point === comma) return point as string;
    if (point === null) {
      // Between commas, a quoted 1,5 is as likely a list.
      if (delimiter !== ',' || this.kind === 'number' || cell.includes('.')) return comma;
      return this.refuse(cell, `may be ${comma} or a list; give --decimal comma`);
    }
    const mark = cell.includes(',') ? this.markByCommas : this.markOfLonePoint();
    if (mark !== null) return readings[mark] as string;
    return this.refuse(
      cell,
      `is ambiguous; give --decimal point for ${point} or --decimal comma for ${comma}`,
    );
  }

  /** 1.234 is in doubt only in a file that shows signs of the other convention. */
  private markOfLonePoint(): DecimalMark | null {
    const { delimiter, seenMarks } = this.style;
    if (this.markByCommas === 'comma') return this.hasDecimalPoints ? null : 'comma';
    if (this.hasDecimalPoints || delimiter === ',') return 'point';
    return seenMarks.has('comma') || (delimiter === ';' && !seenMarks.has('point')) ? null : 'point';
  }

  private stray(cell: string): string {
    this.note('stray', () => `${shown(cell)} is no number, unlike the rest, and was kept as text`);
    return cell;
  }

  private missing(cell: string): null {
    if (cell !== '') this.note('missing', () => `${shown(cell)} was taken as no value`);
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
