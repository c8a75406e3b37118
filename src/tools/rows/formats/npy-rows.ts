import { matrixShape, npyBlocks, readNpyHeader, type Slices } from '../../../base/input/npy-matrix.js';
import { jsonOf, type Row, type Rows } from '../row.js';

/** The column names under which a matrix's rows are presented. */
export const NPY_NAMES = ['id', 'vector'];

const BATCH_ROWS = 1000;

export async function npyRows(file: Slices): Promise<Rows> {
  const header = await readNpyHeader(file);
  const shape = matrixShape(header);
  let rowsRead = 0;

  function rowOf(vector: Float32Array): Row {
    const cells = [String(rowsRead++), null];
    return {
      names: NPY_NAMES,
      cells,
      lists: [undefined, vector],
      line: 0,
      ordinal: rowsRead,
      text: '',
      fault: null,
    };
  }
  async function* batches(): AsyncGenerator<Row[], void> {
    for await (const { rows, columns, values } of npyBlocks(file, header)) {
      for (let first = 0; first < rows; first += BATCH_ROWS)
        yield Array.from({ length: Math.min(BATCH_ROWS, rows - first) }, (_, at) =>
          rowOf(values.subarray((first + at) * columns, (first + at + 1) * columns)),
        );
    }
  }
  return {
    batches: batches(),
    names: NPY_NAMES,
    delimiter: null,
    shape,
    preamble: '',
    textOf: jsonOf,
    shareRead: () => rowsRead / Math.max(1, shape[0]),
  };
}
