import { type FileHandle, mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { type AsyncBuffer, parquetMetadataAsync, parquetScan } from 'hyparquet';
import { compressors as libraryCompressors } from 'hyparquet-compressors';
import { faultOf, InputError } from '../../input/input-error.js';
import { printable } from '../../input/shown.js';
import { type Chunks, type Source, STANDARD_INPUT } from '../../input/source.js';
import type { Row, Rows } from '../row.js';
import { PARSERS, prepareColumns } from './parquet-values.js';

const BATCH_ROWS = 1000;
const MAX_FAULT_BYTES = 200;
const compressors = { ...libraryCompressors, GZIP: (input: Uint8Array): Uint8Array => gunzipSync(input) };

/** Reads one row group at a time. `start` and `rest` are the file's bytes, in case it cannot be read in place. */
export async function openParquet(source: Source, path: string, start: string, rest: Chunks): Promise<Rows> {
  const isInPlace = path !== STANDARD_INPUT && source.totalBytes !== null && !source.isPacked;
  const handle = isInPlace ? await open(path) : await spool(start, rest);
  try {
    return await rowsOf(handle);
  } catch (error) {
    await handle.close();
    throw error;
  }
}

async function rowsOf(handle: FileHandle): Promise<Rows> {
  const file = await bufferOf(handle);
  const metadata = await parquetMetadataAsync(file).catch(damaged);
  const columns = prepareColumns(metadata);
  const names = columns.map(({ name }) => name);
  const scan = await parquetScan({ file, metadata, compressors, parsers: PARSERS }).catch(damaged);
  let rowsRead = 0;

  async function* batches(): AsyncGenerator<Row[], void> {
    for (const range of scan.ranges) {
      const values: ArrayLike<unknown>[] = [];
      for (const column of names) values.push(await scan.readColumn({ column, ...range }).catch(damaged));
      const count = range.rowEnd - range.rowStart;
      if (values.some(({ length }) => length !== count)) damaged(new Error('a column lacks some rows'));
      for (let first = 0; first < count; first += BATCH_ROWS) {
        const rows: Row[] = [];
        for (let at = first; at < Math.min(count, first + BATCH_ROWS); at++) {
          const cells = columns.map(({ toCell }, index) => toCell(values[index][at]));
          rows.push({ names, cells, line: 0, ordinal: ++rowsRead, text: '', fault: null });
        }
        yield rows;
      }
    }
  }
  return {
    batches: batches(),
    names,
    delimiter: null,
    preamble: '',
    textOf: ({ cells }) =>
      JSON.stringify(Object.fromEntries(names.map((name, index) => [name, cells[index]]))),
    shareRead: () => rowsRead / Math.max(1, Number(metadata.num_rows)),
    close: () => handle.close(),
  };
}

/** Parquet is read from its end, so what comes through a pipe or gzip goes to a temporary file first. */
async function spool(start: string, rest: Chunks): Promise<FileHandle> {
  const folder = await mkdtemp(join(tmpdir(), 'warmfront-import-'));
  // With no name, the file is gone when the process is, however that ends.
  const handle = await open(join(folder, 'parquet'), 'w+').finally(() => rm(folder, { recursive: true }));
  try {
    await handle.appendFile(start, 'latin1');
    for await (const chunk of rest) await handle.appendFile(chunk);
    return handle;
  } catch (error) {
    await handle.close();
    throw new InputError(`while copying it to the temporary folder: ${faultOf(error) ?? String(error)}`);
  }
}

async function bufferOf(handle: FileHandle): Promise<AsyncBuffer> {
  const { size } = await handle.stat();
  return {
    byteLength: size,
    async slice(start, end = size): Promise<ArrayBuffer> {
      const bytes = new Uint8Array(Math.min(end, size) - start);
      for (let at = 0; at < bytes.length;) {
        const { bytesRead } = await handle.read(bytes, at, bytes.length - at, start + at);
        if (bytesRead === 0) throw new Error('it is cut short');
        at += bytesRead;
      }
      return bytes.buffer;
    },
  };
}

function damaged(error: unknown): never {
  const cause = printable(error instanceof Error ? error.message : String(error), MAX_FAULT_BYTES);
  throw new InputError(`the Parquet data is cut short, damaged or of a kind that is not read (${cause})`);
}
