import { detached, shown } from '../../../base/index.js';
import { findName, isSameName } from '../../rows/names.js';
import type { Notes } from '../../rows/notes.js';
import { isMissing, isPlainNumber } from '../../rows/numbers.js';
import { type Row, RowError, valueError } from '../../rows/row.js';
import type { Sample } from '../../rows/sample.js';
import type { ImportOptions } from '../options.js';
import { type ColumnKind, type NumberStyle, ValueColumn } from '../values/value-column.js';

/** JSON rows can introduce any number of names. Columns past this limit are not cached, but judged anew in each row. */
const MAX_REMEMBERED_COLUMNS = 10_000;
/** A long id that a spreadsheet has rounded, such as 1.23457E+18. Many ids would become the same key. */
const ROUNDED_ID = /^\d(?:[.,]\d+)?E\+\d\d$/i;
/**
 * An id that a tool has decorated. pandas writes 7 as 7.0 if its column has missing values, ="007" keeps a spreadsheet
 * from dropping the zeros, and R puts a list of ids in quotes.
 */
const DECORATED_ID = /^(?:\d+\.0|=?".*")$/;

/** Turns rows into commands. */
export interface Encoder {
  /** Returns the command's words, with the key second, or null if the row has nothing to send. Throws a `RowError`. */
  commandOf(row: Row): string[] | null;
}

/** What the encoders of hashes, events and vectors share: finding columns, reading their values, and building keys. */
export class Schema {
  private readonly byName = new Map<string, ValueColumn>();
  private readonly style: NumberStyle;
  private readonly hasNumericKeys: boolean;

  constructor(
    readonly options: ImportOptions,
    /** The name of the column that holds the ids. */
    readonly key: string,
    /** The file's first rows, from which the columns' types are inferred. */
    readonly sample: Sample,
    readonly notes: Notes,
    /** The CSV delimiter, or null for any other format. */
    delimiter: string | null,
    private readonly prefix: string,
  ) {
    this.style = { decimal: options.decimal, delimiter, seenMarks: new Set(), notes };
    const keys = sample.valuesOf(sample.spellingOf(key) ?? '').filter((id) => !isMissing(id));
    this.hasNumericKeys = keys.length > 0 && keys.every(isPlainNumber) && !this.isText(key);
  }

  /** Returns the reader of a column's values. It is cached, because it learns how the column writes numbers. */
  get(name: string, mustBeNumber = false): ValueColumn {
    let column = this.byName.get(name);
    if (column !== undefined) return column;
    const kind: ColumnKind = mustBeNumber ? 'number' : this.isText(name) ? 'text' : 'unknown';
    column = new ValueColumn(detached(name), kind, this.style, this.sample.valuesOf(name));
    if (this.byName.size < MAX_REMEMBERED_COLUMNS) this.byName.set(column.name, column);
    return column;
  }

  /** Whether `--text` names the column, so that its values are kept as they are written. */
  isText(name: string): boolean {
    return this.options.textColumns?.some((text) => isSameName(text, name)) ?? false;
  }

  /** Returns the index of a column that every row must have. Throws a `RowError` if it is missing. */
  require(names: readonly string[], wanted: string): number {
    const index = findName(names, wanted);
    if (index === -1) throw new RowError(`the row has no ${shown(wanted)}`);
    return index;
  }

  /** Builds a row's key. The id is never parsed as a number, so 007 stays 007. */
  keyOf({ names, cells }: Row, index: number): string {
    const id = cells[index];
    if (id === null || id === '') throw new RowError(`column ${shown(names[index])}: the key is empty`);
    const name = names[index];
    if (this.hasNumericKeys && isMissing(id))
      throw valueError(name, id, `stands for no key; fill it in, or give --text ${shown(name)} if it is one`);
    if (ROUNDED_ID.test(id) && !this.isText(name)) {
      const fix = `export the column as text, or give --text ${shown(name)} if it is whole`;
      throw valueError(name, id, `looks like an id that was rounded; ${fix}`);
    }
    if (this.notes.isNew('decorated') && DECORATED_ID.test(id))
      this.notes.add(
        'decorated',
        `Keys such as ${shown(id)} were kept as they are written; readers must spell them so.`,
      );
    return this.prefix + id;
  }
}
