/* Reads and writes matrices of floats in NumPy's .npy. Errors are `InputError`s, which do not name the file. */
import { halfValues } from '../bytes/half.js';
import { shown } from '../text/shown.js';
import { InputError } from './input-error.js';
import {
  float32Header,
  MAX_NPY_HEADER_BYTES,
  type NpyHeader,
  parseNpyHeader,
  shapeText,
} from './npy-header.js';

const FLOAT32_BYTES = 4;
/** In Fortran order, each block takes one read per column, so blocks must be large. */
const BLOCK_BYTES = 4 * 2 ** 20;

type FloatReader = (view: DataView, at: number, isLittleEndian: boolean) => number;

const READERS_BY_BYTES = new Map<number, FloatReader>([
  [2, (view, at, isLittleEndian): number => halfValues()[view.getUint16(at, isLittleEndian)]],
  [4, (view, at, isLittleEndian): number => view.getFloat32(at, isLittleEndian)],
  [8, (view, at, isLittleEndian): number => view.getFloat64(at, isLittleEndian)],
]);

export interface Matrix {
  readonly rows: number;
  readonly columns: number;
  /** In row-major order. NaN and infinities are kept, and a double too large for float32 becomes an infinity. */
  readonly values: Float32Array;
}

export interface RandomAccessFile {
  readonly byteLength: number;
  slice(start: number, end: number): Promise<ArrayBuffer>;
}

/** Decodes a whole .npy file. */
export function decodeNpy(file: Buffer): Matrix {
  const header = parseNpyHeader(file, file.length);
  const [rows] = matrixShape(header);
  return matrixOf(file.subarray(header.itemsAt), header, rows);
}

/** Encodes a matrix as the same bytes that `numpy.save` would write. */
export function encodeNpy({ rows, columns, values }: Matrix): Buffer {
  const items = Buffer.alloc(values.length * FLOAT32_BYTES);
  values.forEach((value, index) => items.writeFloatLE(value, index * FLOAT32_BYTES));
  return Buffer.concat([float32Header(rows, columns), items]);
}

export async function readNpyHeader(file: RandomAccessFile): Promise<NpyHeader> {
  const start = await file.slice(0, Math.min(file.byteLength, MAX_NPY_HEADER_BYTES));
  return parseNpyHeader(Buffer.from(start), file.byteLength);
}

/** Throws unless the array is a matrix of floats. */
export function matrixShape(header: NpyHeader): [rows: number, columns: number] {
  readerOf(header);
  const { shape } = header;
  if (shape.length !== 2 || shape[1] === 0)
    throw new InputError(
      `the array has the shape ${shapeText(header)}, and must be a matrix with one vector in each row`,
    );
  return [shape[0], shape[1]];
}

/** Reads a matrix of any size, a few megabytes of rows at a time. */
export async function* npyBlocks(file: RandomAccessFile, header: NpyHeader): AsyncGenerator<Matrix, void> {
  const [rows, columns] = matrixShape(header);
  const { itemsAt, itemBytes } = header;
  const items = async (first: number, count: number): Promise<Buffer> =>
    Buffer.from(await file.slice(itemsAt + first * itemBytes, itemsAt + (first + count) * itemBytes));
  const blockRows = Math.ceil(BLOCK_BYTES / (columns * itemBytes));
  for (let first = 0; first < rows; first += blockRows) {
    const count = Math.min(blockRows, rows - first);
    const parts = header.isFortranOrder
      ? Array.from({ length: columns }, (_, column) => items(column * rows + first, count))
      : [items(first * columns, count * columns)];
    yield matrixOf(Buffer.concat(await Promise.all(parts)), header, count);
  }
}

function matrixOf(items: Buffer, header: NpyHeader, rows: number): Matrix {
  const { itemBytes, isLittleEndian, isFortranOrder } = header;
  const [, columns] = header.shape;
  const read = readerOf(header);
  const view = new DataView(items.buffer, items.byteOffset, items.length);
  const [rowStep, columnStep] = isFortranOrder ? [1, rows] : [columns, 1];
  const values = new Float32Array(rows * columns);
  for (let row = 0, at = 0; row < rows; row++)
    for (let column = 0; column < columns; column++)
      values[at++] = read(view, (row * rowStep + column * columnStep) * itemBytes, isLittleEndian);
  return { rows, columns, values };
}

function readerOf({ descr, kind, itemBytes }: NpyHeader): FloatReader {
  const reader = kind === 'f' ? READERS_BY_BYTES.get(itemBytes) : undefined;
  if (reader !== undefined) return reader;
  throw new InputError(
    `the items are ${shown(descr)}, and not float16, float32 or float64; save array.astype('float32')`,
  );
}
