/* Recognises compressed files by their first bytes, and decompresses gzip. */
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { InputError } from './input-error.js';

const UNPACKED_CHUNK_BYTES = 64 * 1024;
const DATA_AFTER_ZEROS = 'has a gap of zeros, and goes on after it';
const MAGIC_BYTES = [
  ['\x1f\x8b', 'gzip'],
  ['\x28\xb5\x2f\xfd', 'zstd'],
  ['\xfd7zXZ', 'xz'],
  ...Array.from('123456789', (level) => [`BZh${level}1AY&SY`, 'bzip2']),
  ['PK\x03\x04', 'zip'],
];

/** Names the compression format of a file that starts with these bytes, or returns undefined if it has none. */
export function compressionOf(start: string): string | undefined {
  return MAGIC_BYTES.find(([mark]) => start.startsWith(mark))?.[1];
}

/**
 * Decompresses every member of a gzip file. zlib stops silently at a zero byte after a member, so this checks that the
 * rest of the file is only zero padding.
 */
export async function* gunzip(chunks: AsyncIterator<Buffer, void>): AsyncGenerator<Buffer, void> {
  // `unpaddedBytes` is the length of the input so far, without the zeros at its end.
  let [readBytes, unpaddedBytes] = [0, 0];
  async function read(): Promise<Buffer | null> {
    const next = await chunks.next();
    if (next.done) return null;
    const last = next.value.findLastIndex(Boolean);
    if (last !== -1) unpaddedBytes = readBytes + last + 1;
    readBytes += next.value.length;
    return next.value;
  }
  async function* packed(): AsyncGenerator<Buffer, void> {
    for (let chunk = await read(); chunk !== null; chunk = await read()) yield chunk;
  }

  const inflater = createGunzip({ chunkSize: UNPACKED_CHUNK_BYTES });
  // The callback can ignore errors: an error in either stream destroys `inflater`, and so is thrown below.
  pipeline(Readable.from(packed(), { objectMode: false }), inflater, () => undefined);
  try {
    yield* inflater as AsyncIterable<Buffer>;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'ERR_STREAM_PUSH_AFTER_EOF') throw gzipError(DATA_AFTER_ZEROS);
    if (!code?.startsWith('Z_')) throw error;
    throw gzipError(code === 'Z_BUF_ERROR' ? 'is cut short' : `is damaged (${message})`);
  }
  // Read what zlib left. Its `bytesWritten` is the input that it consumed, and only zeros may follow that.
  while ((await read()) !== null);
  if (unpaddedBytes > inflater.bytesWritten) throw gzipError(DATA_AFTER_ZEROS);
}

function gzipError(fault: string): InputError {
  return new InputError(`the gzip data ${fault}; copy or pack the file again`);
}
