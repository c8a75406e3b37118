import { matrixShape, npyBlocks, type RandomAccessFile, readNpyHeader } from '../../../base/index.js';
import { type Row, type Rows, textlessRows } from '../row.js';

/** The column names under which a matrix's rows are presented. */
export const NPY_NAMES = ['id', 'vector'];

const BATCH_ROWS = 1000;

/** Opens a NumPy matrix as rows of two columns: the row's number from 0, which serves as its id, and its vector. */
export async function npyRows(file: RandomAccessFile): Promise<Rows> {
  const header = await readNpyHeader(file);
  const shape = matrixShape(header);
  let rowsRead = 0;

  function rowOf(vector: Float32Array): Row {
    const cells = [String(rowsRead++), null];
    const lists = [undefined, vector];
    return { names: NPY_NAMES, cells, lists, line: 0, ordinal: rowsRead, text: '', fault: null };
  }
  async function* batches(): AsyncGenerator<Row[], void> {
    for await (const { rows, columns, values } of npyBlocks(file, header)) {
      for (let first = 0; first < rows; first += BATCH_ROWS)
        yield Array.from({ length: Math.min(BATCH_ROWS, rows - first) }, (_, at) =>
          rowOf(values.subarray((first + at) * columns, (first + at + 1) * columns)),
        );
    }
  }
  return { ...textlessRows(NPY_NAMES, batches(), () => rowsRead / Math.max(1, shape[0])), shape };
}
