import type { Columns, Encoder } from '../columns.js';
import type { Row } from '../row.js';
import { VectorColumn } from './column.js';

/** A row becomes `SET key vector`, in float32. */
export class VectorEncoder implements Encoder {
  private readonly column: VectorColumn;

  constructor(
    private readonly columns: Columns,
    dimensions: number,
  ) {
    const { key, options, sample, notes } = columns;
    this.column = new VectorColumn(sample, { ...options, key }, dimensions, notes);
  }

  commandOf(row: Row): string[] {
    const { columns } = this;
    const key = columns.keyOf(row, columns.require(row.names, columns.key));
    return ['SET', key, Buffer.from(this.column.read(row).buffer).toString('latin1')];
  }
}
