import { InputError, shown } from '../../../base/index.js';
import { lowerCase } from '../../rows/names.js';
import { placeOf, type Row, RowError } from '../../rows/row.js';
import type { ValueColumn } from '../values/value-column.js';
import type { Encoder, Schema } from './encoder.js';

/** The label of a spreadsheet's row of sums, which the user probably did not mean to import. */
const TOTAL = /^(?:grand |sub)?totals?:?$/i;

/** Where the needed values lie in rows that have these column names. In JSON, the names may change from row to row. */
interface Columns {
  readonly names: readonly string[];
  readonly keyIndex: number;
  readonly fields: { readonly index: number; readonly name: string; readonly column: ValueColumn }[];
}

/** A row becomes `HSET key column value...`. */
export class HashEncoder implements Encoder {
  private columns: Columns | null = null;
  private readonly lowersNames: boolean;

  constructor(
    private readonly schema: Schema,
    /** The file's column names, or null if each row names its own. */
    private readonly header: readonly string[] | null,
  ) {
    const { key, sample, notes } = schema;
    // If `--key` is the header's name in lower case, lower every name. A file with a header in capitals then gives the
    // same hashes as the lower-case file that the command was written for.
    const spelling = sample.spellingOf(key) ?? key;
    this.lowersNames = header !== null && spelling !== key && lowerCase(spelling) === key;
    if (this.lowersNames)
      notes.add(
        'case',
        `The fields are in lower case, as --key is; --key ${shown(spelling)} keeps the header's case.`,
      );
    if (header === null) return;
    const fields = (this.columns = this.columnsOf(header)).fields.map(({ name }) => name);
    if (fields.length === 0) throw new InputError('there is no column but the key, and a hash needs a field');
    const twice = fields.toSorted().find((name, index, sorted) => name !== '' && name === sorted[index + 1]);
    if (twice !== undefined) throw new InputError(`two columns have the name ${shown(twice)}; rename one`);
  }

  /** Returns null if the row has no value apart from its key. */
  commandOf(row: Row): string[] | null {
    if (row.names !== this.columns?.names) this.columns = this.columnsOf(row.names);
    const words = ['HSET', this.schema.keyOf(row, this.columns.keyIndex)];
    const id = row.cells[this.columns.keyIndex] ?? '';
    if (TOTAL.test(id))
      this.schema.notes.add(
        'total',
        `The key ${shown(id)} on ${placeOf(row)} looks like a row of totals, and was taken as any other.`,
      );
    for (const { index, name, column } of this.columns.fields) {
      const cell = row.cells[index];
      const value = cell === null ? null : column.valueOf(cell);
      if (value === null) continue;
      if (name !== '' || this.header === null) words.push(name, value);
      else if (value !== '')
        throw new RowError(`column ${index + 1} holds ${shown(value)}, but has no name in the header`);
    }
    return words.length > 2 ? words : null;
  }

  private columnsOf(names: readonly string[]): Columns {
    const { schema } = this;
    const keyIndex = schema.require(names, schema.key);
    // R and pandas write row numbers in an unnamed first column.
    const hasRowNumbers = this.header?.[0] === '';
    if (hasRowNumbers) schema.notes.add('unnamed', 'The first column has no name, and was left out.');
    const fields = names.flatMap((name, index) => {
      if (index === keyIndex || (index === 0 && hasRowNumbers)) return [];
      return { index, name: this.lowersNames ? lowerCase(name) : name, column: schema.get(name) };
    });
    return { names, keyIndex, fields };
  }
}
