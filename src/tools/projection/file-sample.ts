import { InputFile } from '../../base/index.js';
import { NPY_NAMES } from '../rows/formats/npy-rows.js';
import type { Notes } from '../rows/notes.js';
import { openRows } from '../rows/open.js';
import type { ReadOptions } from '../rows/options.js';
import { placeOf, reasonOf, RowError, type Rows } from '../rows/row.js';
import { Sample } from '../rows/sample.js';
import { VectorColumn } from '../rows/vector-column.js';
import type { ProgressListener } from './pca.js';
import type { Reservoir } from './reservoir.js';

/**
 * Offers every vector of a file to `reservoir`, which keeps a random sample. It reads the whole file, because files are
 * seldom in random order, so the first rows would be a biased sample.
 */
export async function sampleFile(
  options: ReadOptions,
  reservoir: Reservoir,
  notes: Notes,
  onProgress: ProgressListener,
): Promise<void> {
  const source = new InputFile(options.path);
  let rows: Rows | undefined;
  try {
    rows = await openRows(source, { ...options, isForVectors: true }, notes);
    if (rows.shape !== undefined) reservoir.checkDimensions(rows.shape[1]);
    // This `sample` is only the file's first rows, from which the column of vectors is recognised.
    const [sample, batches] = await Sample.take(rows, notes);
    // Only a .npy matrix has a `shape`, and its columns have fixed names. Null leaves the vectors' length to be
    // inferred.
    const column = new VectorColumn(sample, rows.shape ? { key: NPY_NAMES[0] } : options, null, notes);
    for await (const batch of batches) {
      for (const row of batch) {
        try {
          if (row.fault !== null) throw new RowError(row.fault);
          reservoir.offer(column.read(row), () => placeOf(row));
        } catch (error) {
          if (!(error instanceof RowError)) throw error;
          reservoir.reject(reasonOf(row, error.message));
        }
      }
      onProgress(`reading, ${reservoir.good} vectors`);
    }
  } finally {
    source.close();
    await rows?.close?.();
  }
}
