/* Reads a plain list of ids as rows of one column. It is text with one id a line, or a .npy of integers or strings. */
import {
  InputError,
  type InputFile,
  lineEnd,
  nextLine,
  NPY_MARK,
  type NpyHeader,
  type RandomAccessFile,
  readNpyHeader,
  shapeText,
  shown,
  toByteText,
  trimSpaces,
  withoutUtf8Mark,
} from '../../../base/index.js';
import type { Notes } from '../notes.js';
import type { ReadOptions } from '../options.js';
import { brokenRow, MAX_ROW_BYTES, orRowError, type Row, type Rows, textlessRows } from '../row.js';
import { Encoding } from './encoding.js';
import { openHead } from './head.js';
import { type Scanner, scanRows } from './scanner.js';
import { openSeekable } from './seekable.js';

const NAMES = ['id'];
const BLOCK_BYTES = 64 * 1024;
const MAX_CODE_POINT = 0x10ffff;

export async function openIds(source: InputFile, options: ReadOptions, notes: Notes): Promise<Rows> {
  const [start, chunks] = await openHead(source, options);
  if (start.startsWith(NPY_MARK)) return openSeekable(source, options.path, start, chunks, npyIds);
  if (start.includes('\0'))
    throw new InputError('this is neither text nor .npy; --key names the column of another format');
  const head = withoutUtf8Mark(start);
  const encoding = new Encoding(head !== start || options.encoding !== undefined, notes);
  return textlessRows(NAMES, scanRows(head, chunks, new LineScanner(encoding)));
}

/** Reads one id from each line, and skips empty lines. */
class LineScanner implements Scanner {
  readonly longRowFix = 'put one id on each line';
  line = 1;

  constructor(private readonly encoding: Encoding) {}

  scan(text: string, isLast: boolean, rows: Row[]): number {
    let start = 0;
    for (; start < text.length; this.line++) {
      const end = lineEnd(text, start);
      if (end === text.length && !isLast) break;
      const id = trimSpaces(text.slice(start, end));
      if (id !== '') rows.push(this.rowOf(id));
      start = nextLine(text, end);
    }
    return start;
  }

  private rowOf(id: string): Row {
    return orRowError(
      () => idRow(this.encoding.toUtf8(id, this.line), this.line, 0),
      (fault) => brokenRow(this.line, 0, id, fault),
    );
  }
}

async function npyIds(file: RandomAccessFile): Promise<Rows> {
  const header = await readNpyHeader(file);
  const { shape, itemBytes, itemsAt } = header;
  if (shape.length !== 1)
    throw new InputError(`the ids have the shape ${shapeText(header)}, and must be one row`);
  // NumPy's kinds: signed integer, unsigned integer, Unicode string and byte string.
  if (!'iuUS'.includes(header.kind) || itemBytes === 0 || itemBytes > MAX_ROW_BYTES)
    throw new InputError(`the ids are ${shown(header.descr)}, and must be integers or strings`);
  const blockItems = Math.ceil(BLOCK_BYTES / itemBytes);

  async function* batches(): AsyncGenerator<Row[], void> {
    for (let first = 0; first < shape[0]; first += blockItems) {
      const length = Math.min(blockItems, shape[0] - first);
      const block = await file.slice(itemsAt + first * itemBytes, itemsAt + (first + length) * itemBytes);
      yield Array.from({ length }, (_, at) =>
        idRow(itemText(Buffer.from(block, at * itemBytes, itemBytes), header), 0, first + at + 1),
      );
    }
  }
  return textlessRows(NAMES, batches());
}

/** NumPy pads strings with zeros. Strings of kind U have four bytes for each character. */
function itemText(item: Buffer, { kind, isLittleEndian }: NpyHeader): string {
  if (kind === 'S') return item.toString('latin1', 0, item.findLastIndex(Boolean) + 1);
  if (kind === 'U') {
    const codes = Array.from(new Uint32Array(Uint8Array.from(isLittleEndian ? item : item.swap32()).buffer));
    if (codes.some((code) => code > MAX_CODE_POINT)) throw new InputError('a string of the array is damaged');
    const used = codes.slice(0, codes.findLastIndex(Boolean) + 1);
    return toByteText(used.map((code) => String.fromCodePoint(code)).join(''));
  }
  const unsigned = BigInt(`0x${(isLittleEndian ? item.reverse() : item).toString('hex')}`);
  return String(kind === 'i' ? BigInt.asIntN(item.length * 8, unsigned) : unsigned);
}

function idRow(id: string, line: number, ordinal: number): Row {
  return { names: NAMES, cells: [id], line, ordinal, text: '', fault: null };
}
