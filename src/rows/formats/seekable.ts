import { type FileHandle, mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { faultOf, InputError } from '../../input/input-error.js';
import type { Slices } from '../../input/npy-matrix.js';
import { type Chunks, type Source, STANDARD_INPUT } from '../../input/source.js';
import type { Rows } from '../row.js';

/** Opens a format that is not read in order. `start` and `rest` are its bytes, in case it cannot be read in place. */
export async function openSeekable(
  source: Source,
  path: string,
  start: string,
  rest: Chunks,
  rowsOf: (file: Slices) => Promise<Rows>,
): Promise<Rows> {
  const isInPlace = path !== STANDARD_INPUT && source.totalBytes !== null && !source.isPacked;
  const handle = isInPlace ? await open(path) : await spool(start, rest);
  try {
    return { ...(await rowsOf(await slicesOf(handle))), close: () => handle.close() };
  } catch (error) {
    await handle.close();
    throw error;
  }
}

/** What comes through a pipe or gzip goes to a temporary file first. */
async function spool(start: string, rest: Chunks): Promise<FileHandle> {
  const folder = await mkdtemp(join(tmpdir(), 'warmfront-import-'));
  // With no name, the file is gone when the process is, however that ends.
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

async function slicesOf(handle: FileHandle): Promise<Slices> {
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
