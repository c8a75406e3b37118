/*
 * NumPy's .npy: the header is a Python dictionary, padded with spaces so that the items begin at a multiple of 64.
 *
 *   \x93NUMPY | major | minor | length: u16, from version 2 u32 | dictionary | items
 *
 * The dictionary looks like this: {'descr': '<f4', 'fortran_order': False, 'shape': (2, 3), }
 */
import { printable, shown } from '../text/shown.js';
import { InputError } from './input-error.js';

export const NPY_MARK = '\x93NUMPY';
/** Includes the magic string and the length. By default, NumPy itself reads no more than 10,000 bytes. */
export const MAX_NPY_HEADER_BYTES = 64 * 1024;
export const NPZ_FAULT = 'this is a zip archive, such as a .npz; unzip it and name one .npy file';
/** A pickle starts with the opcode 0x80 and a small protocol number, where text would have a letter or a line end. */
export const PICKLE_START = /^\x80[^\t-\xff]/;
export const PICKLE_FAULT = 'this is a pickle, which is never run; save the array with numpy.save';

const VERSION_AT = NPY_MARK.length;
const LENGTH_AT = VERSION_AT + 2;
const LENGTH_BYTES_BY_VERSION = new Map([
  ['1.0', 2],
  ['2.0', 4],
  ['3.0', 4],
]);
const ALIGNMENT_BYTES = 64;
const MAX_SHOWN_SHAPE_BYTES = 60;
const CHARACTER_BYTES = 4;
const DESCR = /['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)/;
const ORDER = /['"]fortran_order['"]\s*:\s*(True|False)/;
/** Python 2 wrote an L after a long number. */
const SHAPE = /['"]shape['"]\s*:\s*\(((?:\s*\d+L?\s*,)*(?:\s*\d+L?)?)\s*\)/;
const SIMPLE_TYPE = /^([<>|=]?)([a-zA-Z])(\d+)$/;

export interface NpyHeader {
  /** The type of the items as NumPy names it, such as `<f4`. */
  readonly descr: string;
  /** The type's letter: `f` for floats, `i` and `u` for integers, `U` and `S` for strings. */
  readonly kind: string;
  readonly itemBytes: number;
  readonly isLittleEndian: boolean;
  /** Whether a matrix is stored in column-major order. */
  readonly isFortranOrder: boolean;
  readonly shape: readonly number[];
  readonly itemsAt: number;
}

/** `start` is the whole file, or at least its first `MAX_NPY_HEADER_BYTES`. Also checks the file's size. */
export function parseNpyHeader(start: Buffer, fileBytes: number): NpyHeader {
  const [text, itemsAt] = dictionaryOf(start);
  const [type, order, sizes] = [DESCR, ORDER, SHAPE].map((pattern) => pattern.exec(text));
  if (type === null || order === null || sizes === null)
    throw new InputError(`the .npy header is damaged: ${shown(text.trim())}`);
  const descr = type.at(1);
  if (descr === undefined) throw new InputError('the array has named fields; save one field by itself');
  if (/^\|?O/.test(descr))
    throw new InputError(
      'the array holds pickled objects, which are never run; save numpy.stack(vectors), or ids.astype(str)',
    );
  const simple = SIMPLE_TYPE.exec(descr);
  if (simple === null) throw new InputError(`items of the type ${shown(descr)} are not read`);
  const [, byteOrder, kind, size] = simple;
  const header = {
    descr,
    kind,
    itemBytes: Number(size) * (kind === 'U' ? CHARACTER_BYTES : 1),
    isLittleEndian: byteOrder !== '>',
    isFortranOrder: order[1] === 'True',
    shape: sizes[1].match(/\d+/g)?.map(Number) ?? [],
    itemsAt,
  };
  const wantedBytes = header.shape.reduce((product, length) => product * length, header.itemBytes);
  const foundBytes = fileBytes - itemsAt;
  if (foundBytes === wantedBytes) return header;
  const counts = `the shape ${shapeText(header)} takes ${wantedBytes} bytes, and there are ${foundBytes}`;
  throw new InputError(
    foundBytes > wantedBytes
      ? `more follows the array: ${counts}; save one array in a file`
      : `the array is cut short: ${counts}`,
  );
}

/** Formats the shape as a Python tuple. */
export function shapeText({ shape }: NpyHeader): string {
  return printable(`(${shape.join(', ')}${shape.length === 1 ? ',' : ''})`, MAX_SHOWN_SHAPE_BYTES);
}

/** Builds a version 1.0 header for a row-major matrix of little-endian float32. */
export function float32Header(rows: number, columns: number): Buffer {
  const textAt = LENGTH_AT + 2;
  const text = `{'descr': '<f4', 'fortran_order': False, 'shape': (${rows}, ${columns}), }`;
  const length = Math.ceil((textAt + text.length + 1) / ALIGNMENT_BYTES) * ALIGNMENT_BYTES - textAt;
  const header = Buffer.from(`${NPY_MARK}\x01\0\0\0${text.padEnd(length - 1)}\n`, 'latin1');
  header.writeUInt16LE(length, LENGTH_AT);
  return header;
}

function dictionaryOf(start: Buffer): [text: string, end: number] {
  const mark = start.toString('latin1', 0, NPY_MARK.length);
  if (mark !== NPY_MARK) {
    if (/^PK[^ -\xff]{2}/.test(mark)) throw new InputError(NPZ_FAULT);
    throw new InputError(
      PICKLE_START.test(mark) ? PICKLE_FAULT : 'this is not a .npy file; write one with numpy.save',
    );
  }
  const cutShort = new InputError('the .npy header is cut short');
  if (start.length < LENGTH_AT + 4) throw cutShort;
  const version = `${start[VERSION_AT]}.${start[VERSION_AT + 1]}`;
  const lengthBytes = LENGTH_BYTES_BY_VERSION.get(version);
  if (lengthBytes === undefined)
    throw new InputError(`this is version ${version} of .npy, and only 1.0, 2.0 and 3.0 are read`);
  const end = LENGTH_AT + lengthBytes + start.readUIntLE(LENGTH_AT, lengthBytes);
  if (end > MAX_NPY_HEADER_BYTES)
    throw new InputError(`the .npy header is longer than ${MAX_NPY_HEADER_BYTES / 1024} KB`);
  if (end > start.length) throw cutShort;
  return [start.toString('latin1', LENGTH_AT + lengthBytes, end), end];
}
