import { createReadStream, fstatSync, type Stats, statSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { compressionOf, gunzip } from './compression.js';
import { InputError } from './input-error.js';
import { NPZ_FAULT } from './npy-header.js';
import { UTF16_MARKS, UTF8_MARK, utf8Converter } from './unicode.js';

export const STANDARD_INPUT = '-';

const CHUNK_BYTES = 64 * 1024;
/** Enough of a file's start to recognise any compression format or byte-order mark. */
const LONGEST_MARK_BYTES = 10;

export type Chunks = AsyncGenerator<Buffer, void>;

/** Reads a file or standard input. It decompresses gzip, and converts UTF-16 with a byte-order mark to UTF-8. */
export class InputFile {
  /** Counted in the file as stored, before decompression. */
  bytesRead = 0;
  /** Null for a pipe. */
  readonly totalBytes: number | null;
  /** Known only once the first chunk has been read. */
  isGzipped = false;
  private readonly stream: Readable;

  constructor(private readonly path: string) {
    const stats = statsOf(path);
    if (stats.isDirectory()) throw new InputError('this is a folder; name a file in it');
    this.totalBytes = stats.isFile() ? stats.size : null;
    this.stream =
      path === STANDARD_INPUT ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES });
  }

  /** `encoding` applies only if the file has no byte-order mark. */
  async *chunks(encoding?: string): Chunks {
    let [start, chunks] = await peek(this.stored());
    this.isGzipped = compressionOf(start) === 'gzip';
    if (this.isGzipped) [start, chunks] = await peek(gunzip(chunks));
    const packing = compressionOf(start);
    if (packing !== undefined && packing !== 'gzip') {
      if (/\.npz$/i.test(this.path)) throw new InputError(NPZ_FAULT);
      throw new InputError(
        `this is a ${packing} file, and only gzip is read; unpack it first${packing === 'zip' ? ', or save a workbook as CSV' : ''}`,
      );
    }
    const marked = UTF16_MARKS.get(start.slice(0, 2));
    if (marked !== undefined) yield* toUtf8(chunks, marked, 'is marked as UTF-16');
    else if (encoding === undefined || start.startsWith(UTF8_MARK)) yield* chunks;
    else yield* toUtf8(chunks, encoding, `is said to be ${encoding}`);
  }

  close(): void {
    this.stream.destroy();
  }

  private async *stored(): Chunks {
    for await (const chunk of this.stream as AsyncIterable<Buffer>) {
      this.bytesRead += chunk.length;
      yield chunk;
    }
  }
}

/** Whether `file` is the input at `path`, so that writing to it would destroy the input. */
export function isSameFile(file: Stats | undefined, path: string): boolean {
  const input = statsOf(path);
  return file !== undefined && file.isFile() && file.ino === input.ino && file.dev === input.dev;
}

/** What an error message calls the input. */
export function inputName(path: string): string {
  return path === STANDARD_INPUT ? 'standard input' : path;
}

/** Puts an item that was read ahead back in front of the others. */
export async function* prepended<Item>(first: Item, rest: AsyncIterable<Item>): AsyncGenerator<Item, void> {
  yield first;
  yield* rest;
}

function statsOf(path: string): Stats {
  return path === STANDARD_INPUT ? fstatSync(0) : statSync(path);
}

/** Returns the first bytes without consuming them. It loops because a pipe may deliver them one at a time. */
async function peek(chunks: Chunks): Promise<[start: string, chunks: Chunks]> {
  let first = Buffer.alloc(0);
  while (first.length < LONGEST_MARK_BYTES) {
    const next = await chunks.next();
    if (next.done) break;
    first = Buffer.concat([first, next.value]);
  }
  return [first.toString('latin1', 0, LONGEST_MARK_BYTES), prepended(first, chunks)];
}

/** `claim` says, for the error message, why the file was taken to be in `encoding`. */
async function* toUtf8(chunks: Chunks, encoding: string, claim: string): Chunks {
  const convert = utf8Converter(encoding);
  const refuse = (): never => {
    throw new InputError(`the file ${claim}, but is cut short or is not that; save it as UTF-8`);
  };
  for await (const chunk of chunks) yield convert(chunk, false) ?? refuse();
  yield convert(Buffer.alloc(0), true) ?? refuse();
}
