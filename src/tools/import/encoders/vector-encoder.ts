import type { Row } from '../../rows/row.js';
import { VectorColumn } from '../../rows/vector-column.js';
import type { Encoder, Schema } from './encoder.js';

/** A row becomes `SET key vector`, in float32. */
export class VectorEncoder implements Encoder {
  private readonly column: VectorColumn;

  constructor(
    private readonly schema: Schema,
    dimensions: number,
  ) {
    const { key, options, sample, notes } = schema;
    this.column = new VectorColumn(sample, { ...options, key }, dimensions, notes);
  }

  commandOf(row: Row): string[] {
    const { schema } = this;
    const key = schema.keyOf(row, schema.require(row.names, schema.key));
    return ['SET', key, Buffer.from(this.column.read(row).buffer).toString('latin1')];
  }
}
