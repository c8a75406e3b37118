/*
 * Parses the options that control how a table's values are stored: vector packing, projection and compression.
 *
 * `at(place, parse)` runs `parse`, and puts `place` in front of the message of any error.
 */
import { resolve } from 'node:path';
import { decodeNpy, type Files } from '../../base/index.js';
import { ENCODINGS, loadLz4, MAX_DIMENSIONS, Projection, VectorSpace } from '../../storage/index.js';
import type { ValueType } from '../codec.js';
import { at, expected } from './faults.js';
import { countUpTo, oneOf, type Parsed } from './values.js';

/** Limited because each write multiplies a vector by the whole matrix, on the main thread. */
const MAX_PROJECTION_BYTES = 64 * 1024 * 1024;

export const CODING_READERS = {
  dim: countUpTo(MAX_DIMENSIONS),
  quantize: oneOf(ENCODINGS),
  project: (value: unknown): string => {
    if (typeof value === 'string' && value !== '') return value;
    throw expected('the path of a .npy file', value);
  },
  compress: (value: unknown): 'lz4' => {
    const method = oneOf(['lz4'])(value);
    // If this platform lacks LZ4, fail now rather than at the first large write.
    loadLz4();
    return method;
  },
};

type VectorOptions = Parsed<typeof CODING_READERS> & { readonly type?: ValueType };

/** How the table's vectors are checked and stored. Null if it has no option for vectors. */
export function readVectorSpace(options: VectorOptions, folder: string, files: Files): VectorSpace | null {
  const { type, dim, quantize = 'float32', project } = options;
  const given = (['dim', 'quantize', 'project'] as const).find((name) => name in options);
  if (given === undefined) return null;
  if (type !== 'vector') throw new Error(`option '${given}' needs type 'vector'`);
  if (dim === undefined) throw new Error(`option '${given}' needs 'dim'`);
  if (project === undefined) return new VectorSpace(dim, quantize, null);
  const projection = at("option 'project'", () => readProjection(resolve(folder, project), dim, files));
  return new VectorSpace(dim, quantize, projection);
}

function readProjection(path: string, dimensions: number, files: Files): Projection {
  const status = files.statSync(path);
  if (!status.isFile()) throw new Error(`${path} is not a file`);
  if (status.size > MAX_PROJECTION_BYTES) throw new Error(`${path} is past the limit of 64 MB`);
  const { rows, columns, values } = at(path, () => decodeNpy(files.readFileSync(path)));
  if (columns !== dimensions || rows < 1 || rows >= dimensions)
    throw new Error(
      `the matrix is ${rows} x ${columns}, and must have 'dim' (${dimensions}) columns and fewer rows than that`,
    );
  if (!values.every(Number.isFinite)) throw new Error('the matrix has NaN or an infinity');
  return new Projection(values, rows, columns);
}
