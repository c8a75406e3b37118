import { type FileHandle, mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  type Chunks,
  faultOf,
  InputError,
  type InputFile,
  type RandomAccessFile,
  STANDARD_INPUT,
} from '../../../base/index.js';
import type { Rows } from '../row.js';

/**
 * Opens a format that needs random access, such as Parquet. A pipe or a gzipped file cannot be read in place, so it is
 * first copied to a temporary file, from `start` (the bytes already read) and `rest`.
 */
export async function openSeekable(
  source: InputFile,
  path: string,
  start: string,
  rest: Chunks,
  rowsOf: (file: RandomAccessFile) => Promise<Rows>,
): Promise<Rows> {
  const isInPlace = path !== STANDARD_INPUT && source.totalBytes !== null && !source.isGzipped;
  const handle = isInPlace ? await open(path) : await spool(start, rest);
  try {
    return { ...(await rowsOf(await randomAccessTo(handle))), close: () => handle.close() };
  } catch (error) {
    await handle.close();
    throw error;
  }
}

/** Copies input from a pipe or from gzip into a temporary file. */
async function spool(start: string, rest: Chunks): Promise<FileHandle> {
  const folder = await mkdtemp(join(tmpdir(), 'warmfront-import-'));
  // The file is unlinked at once, so it disappears with the process, however the process ends.
  const handle = await open(join(folder, 'input'), 'w+').finally(() => rm(folder, { recursive: true }));
  try {
    await handle.appendFile(start, 'latin1');
    for await (const chunk of rest) await handle.appendFile(chunk);
    return handle;
  } catch (error) {
    await handle.close();
    throw new InputError(`while copying it to the temporary folder: ${faultOf(error) ?? String(error)}`);
  }
}

async function randomAccessTo(handle: FileHandle): Promise<RandomAccessFile> {
  const { size } = await handle.stat();
  return {
    byteLength: size,
    async slice(start, end = size): Promise<ArrayBuffer> {
      const bytes = new Uint8Array(Math.min(end, size) - start);
      for (let at = 0; at < bytes.length;) {
        const { bytesRead } = await handle.read(bytes, at, bytes.length - at, start + at);
        if (bytesRead === 0) throw new InputError('it is cut short');
        at += bytesRead;
      }
      return bytes.buffer;
    },
  };
}
