import { shown } from '../../../base/index.js';
import type { Table } from '../../client/table.js';
import { findName } from '../../rows/names.js';
import { isInteger, isPlainNumber } from '../../rows/numbers.js';
import { type Row, RowError, valueError } from '../../rows/row.js';
import { Times } from '../values/times.js';
import type { ValueColumn } from '../values/value-column.js';
import type { Encoder, Schema } from './encoder.js';

/** An integer with this many digits or more may overflow a double. */
const MAX_SAFE_DIGITS = 300;
const BOOLEANS = new Map([
  ['true', '1'],
  ['false', '0'],
]);

interface Field {
  readonly index: number;
  readonly name: string;
  readonly column: ValueColumn;
  readonly isNumeric: boolean;
  /** Whether `NA` is a value, as `--text` asks, and not a missing one. */
  readonly keepsNa: boolean;
}

/** Where the needed values lie in rows that have these column names. In JSON, the names may change from row to row. */
interface Columns {
  readonly names: readonly string[];
  readonly keyIndex: number;
  readonly timeIndex: number;
  readonly fields: Field[];
}

/**
 * Encodes rows for a window table, which aggregates events over time. A row becomes `FEATURE.ADD key time field
 * value...`. It becomes `FEATURE.STAGE` in a batch: an import that replaces all of the table's events before a time.
 */
export class EventEncoder implements Encoder {
  /** The token from `FEATURE.BATCH BEGIN`, or null if no batch has begun. */
  token: string | null = null;
  private columns: Columns | null = null;
  private readonly times: Times;

  constructor(
    private readonly schema: Schema,
    private readonly table: Table,
    private readonly timeColumn: string,
    /** The file's column names, or null if each row names its own. */
    header: readonly string[] | null,
  ) {
    const { options, sample, notes } = schema;
    this.times = new Times(options.timeFormat, sample.valuesOf(sample.spellingOf(timeColumn) ?? timeColumn));
    const order = this.times.inferredOrder;
    if (order !== null)
      notes.add(
        'order',
        `Dates were read with the ${order === 'dmy' ? 'day' : 'month'} first, as some of them must be; --time-format ${order} confirms that.`,
      );
    if (header !== null) this.columns = this.columnsOf(header);
  }

  /** Returns null for a row whose time is at or after `--batch-end`. */
  commandOf(row: Row): string[] | null {
    if (row.names !== this.columns?.names) this.columns = this.columnsOf(row.names);
    const { keyIndex, timeIndex, fields } = this.columns;
    const timeMs = this.timeOf(row, timeIndex);
    if (timeMs >= (this.schema.options.batchEndMs ?? Infinity)) return null;
    const key = this.schema.keyOf(row, keyIndex);
    const words =
      this.token === null
        ? ['FEATURE.ADD', key, String(timeMs)]
        : ['FEATURE.STAGE', key, this.token, String(timeMs)];
    for (const { index, name, column, isNumeric, keepsNa } of fields) {
      const cell = row.cells[index];
      if (cell === null || cell === '' || (cell === 'NA' && !keepsNa)) continue;
      const value = column.valueOf(isNumeric && !isInteger(cell) ? cell.replace(/^ +| +$/g, '') : cell);
      if (value !== null) words.push(name, isNumeric ? plainDecimal(value, column) : value);
    }
    return words;
  }

  private timeOf({ names, cells }: Row, index: number): number {
    const cell = cells[index];
    if (cell === null || cell === '') throw new RowError(`column ${shown(names[index])}: the time is empty`);
    const time = this.times.read(cell);
    if (typeof time === 'string') throw valueError(names[index], cell, time);
    return time;
  }

  private columnsOf(names: readonly string[]): Columns {
    const { schema, table } = this;
    const fields = table.fields.flatMap((name) => {
      const index = findName(names, name);
      if (index === -1) return [];
      const isNumeric = table.numericFields.includes(name);
      const column = schema.get(names[index], isNumeric);
      return { index, name, column, isNumeric, keepsNa: schema.isText(name) };
    });
    const keyIndex = schema.require(names, schema.key);
    return { names, keyIndex, timeIndex: schema.require(names, this.timeColumn), fields };
  }
}

/**
 * Validates a numeric field. The server does too, but checking here lets a dry run find the error, and stops the import
 * before any later row is sent.
 */
function plainDecimal(value: string, column: ValueColumn): string {
  if (isInteger(value) && value.length < MAX_SAFE_DIGITS) return value;
  if (isPlainNumber(value) && Number.isFinite(Number(value))) return String(Number(value));
  const truth = BOOLEANS.get(value.toLowerCase());
  if (truth !== undefined) return truth;
  throw valueError(
    column.name,
    value,
    'is not a number, which a window needs; write one such as -12.5, or leave it blank',
  );
}
