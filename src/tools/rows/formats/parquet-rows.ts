import { gunzipSync } from 'node:zlib';
import { type AsyncBuffer, type Compressors, parquetMetadataAsync, parquetScan } from 'hyparquet';
import { compressors as libraryCompressors, decompressLz4Raw } from 'hyparquet-compressors';
import { InputError, printable } from '../../../base/index.js';
import { isSameName } from '../names.js';
import type { ReadOptions } from '../options.js';
import { type List, type Row, type Rows, textlessRows } from '../row.js';
import { ListColumn } from './parquet-lists.js';
import { PARSERS, prepareColumns } from './parquet-values.js';

const BATCH_ROWS = 1000;
/** Batches are smaller when the rows hold vectors, because those rows are large. */
const LIST_BATCH_ROWS = 100;
const MAX_FAULT_BYTES = 200;
const compressors: Compressors = {
  ...libraryCompressors,
  GZIP: (input, length) => gunzipSync(input, { maxOutputLength: Math.max(length, 1) }),
  // The library fails on an empty block, such as the dictionary of a column of nulls.
  LZ4_RAW: (input, length) => (length === 0 ? new Uint8Array(0) : decompressLz4Raw(input, length)),
};

/**
 * Reads Parquet one row group at a time. The exception is a column of vectors, which its `list` reads one page at a
 * time. Other columns have a null `list`. The rows are yielded in batches.
 */
export async function parquetRows(file: AsyncBuffer, options: ReadOptions): Promise<Rows> {
  const metadata = await parquetMetadataAsync(file).catch(damaged);
  const all = prepareColumns(metadata).map((column) => ({
    ...column,
    list: options.isForVectors ? ListColumn.of(file, metadata, column.name, compressors) : null,
  }));
  const columns = options.isForVectors ? neededForVectors(all, options) : all;
  const names = columns.map(({ name }) => name);
  const scan = await parquetScan({ file, metadata, compressors, parsers: PARSERS }).catch(damaged);
  const hasLists = columns.some(({ list }) => list !== null);
  const batchRows = hasLists ? LIST_BATCH_ROWS : BATCH_ROWS;
  let rowsRead = 0;

  async function* batches(): AsyncGenerator<Row[], void> {
    for (const range of scan.ranges) {
      const count = range.rowEnd - range.rowStart;
      const values: (ArrayLike<unknown> | null)[] = [];
      for (const { name: column, list } of columns)
        values.push(list ? null : await scan.readColumn({ column, ...range }).catch(damaged));
      if (values.some((read) => read && read.length !== count))
        damaged(new Error('a column lacks some rows'));
      for (let first = 0; first < count; first += batchRows) {
        const size = Math.min(batchRows, count - first);
        const taken: (List[] | undefined)[] = [];
        for (const { list } of columns) taken.push(await list?.take(size).catch(damaged));
        const rows: Row[] = [];
        for (let at = 0; at < size; at++) {
          const cells = columns.map(({ toCell }, index) => toCell(values[index]?.[first + at]));
          const lists = hasLists ? taken.map((column) => column?.[at]) : undefined;
          rows.push({ names, cells, lists, line: 0, ordinal: ++rowsRead, text: '', fault: null });
        }
        yield rows;
      }
    }
  }
  return textlessRows(names, batches(), () => rowsRead / Math.max(1, Number(metadata.num_rows)));
}

/**
 * Keeps only the key and vector columns, because the text columns beside embeddings are often larger than the vectors.
 * If either is missing, keeps all columns, so that the error message can list them.
 */
function neededForVectors<Column extends { name: string; list: ListColumn | null }>(
  all: Column[],
  { key, vectorColumn }: ReadOptions,
): Column[] {
  const isKey = ({ name }: Column): boolean => key !== undefined && isSameName(name, key);
  const isVector = ({ name, list }: Column): boolean =>
    vectorColumn === undefined ? list !== null : isSameName(name, vectorColumn);
  const hasBoth = all.some(isVector) && (key === undefined || all.some(isKey));
  return hasBoth ? all.filter((column) => isKey(column) || isVector(column)) : all;
}

function damaged(error: unknown): never {
  const cause = printable(error instanceof Error ? error.message : String(error), MAX_FAULT_BYTES);
  throw new InputError(`the Parquet data is cut short, damaged or of a kind that is not read (${cause})`);
}
