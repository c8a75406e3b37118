/*
 * Reads a Parquet column of number lists one page at a time. Writers put up to a million rows in a row group, and
 * hyparquet decodes a group's whole column at once. For embeddings that is many gigabytes, so this file calls
 * hyparquet's page-level functions instead.
 */
import type {
  AsyncBuffer,
  ColumnMetaData,
  Compressors,
  DecodedArray,
  FileMetaData,
  SchemaElement,
  SchemaTree,
} from 'hyparquet';
import { parquetHeader, readPage } from 'hyparquet/src/column.js';
import { convert, DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import { getMaxRepetitionLevel, getSchemaPath } from 'hyparquet/src/schema.js';
import type { List } from '../row.js';

/** Far more than the header of a page of numbers needs. */
const MAX_PAGE_HEADER_BYTES = 4096;
const NUMBER_TYPES = ['FLOAT', 'DOUBLE', 'INT32', 'INT64'];

/** A column whose rows are each a list of numbers. A null list reads as an empty one. */
export class ListColumn {
  private readonly pages = this.readPages();
  private pending: List[] = [];

  /** Returns null unless the column holds lists of numbers. */
  static of(
    file: AsyncBuffer,
    metadata: FileMetaData,
    name: string,
    compressors: Compressors,
  ): ListColumn | null {
    const path = getSchemaPath(metadata.schema, [name]);
    let leaf = path[1];
    while (leaf.children.length === 1) path.push((leaf = leaf.children[0]));
    // The leaf or its parent must be the repeated level. A leaf two levels below that means a list of structs.
    const isOfLeaves = path.slice(-2).some(({ element }) => element.repetition_type === 'REPEATED');
    if (!isNumber(leaf.element) || !isOfLeaves || getMaxRepetitionLevel(path) !== 1) return null;
    const chunks = metadata.row_groups
      .filter(({ num_rows: rows }) => rows > 0n)
      .flatMap(({ columns }) => columns.flatMap(({ meta_data: chunk }) => chunk ?? []))
      .filter((chunk) => chunk.path_in_schema[0] === name);
    return new ListColumn(file, chunks, path, compressors);
  }

  private constructor(
    private readonly file: AsyncBuffer,
    private readonly chunks: readonly ColumnMetaData[],
    private readonly schemaPath: SchemaTree[],
    private readonly compressors: Compressors,
  ) {}

  /** Returns the lists of the next `count` rows. */
  async take(count: number): Promise<List[]> {
    while (this.pending.length < count) {
      const next = await this.pages.next();
      if (next.done) throw new Error('a column lacks some rows');
      this.pending = this.pending.concat(next.value.map(itemsOf));
    }
    return this.pending.splice(0, count);
  }

  private async *readPages(): AsyncGenerator<unknown[][], void> {
    const { schemaPath, compressors } = this;
    const { element, path: pathInSchema } = schemaPath[schemaPath.length - 1];
    for (const chunk of this.chunks) {
      const decoder = { ...chunk, element, pathInSchema, schemaPath, compressors, parsers: DEFAULT_PARSERS };
      let dictionary: DecodedArray | undefined;
      const rows: unknown[][] = [];
      // Some writers give the offset as 0 when there is no dictionary page.
      let at = Number(chunk.dictionary_page_offset ?? 0) || Number(chunk.data_page_offset);
      for (const end = at + Number(chunk.total_compressed_size); at < end;) {
        const head = await this.readerOf(at, Math.min(end, at + MAX_PAGE_HEADER_BYTES));
        const header = parquetHeader(head);
        const start = at + head.offset;
        at = start + header.compressed_page_size;
        const page = await this.readerOf(start, at);
        const { data } = readPage(page, header, decoder, dictionary, rows, 0);
        if (header.type === 'DICTIONARY_PAGE') dictionary = data && convert(data, decoder);
        // Hold back the last row, which may continue in the next page.
        else yield rows.splice(0, rows.length - 1);
      }
      yield rows;
    }
  }

  private async readerOf(start: number, end: number): Promise<{ view: DataView; offset: number }> {
    return { view: new DataView(await this.file.slice(start, end)), offset: 0 };
  }
}

/** Excludes dates and times, which Parquet also stores as integers. */
function isNumber({ type, logical_type: logical, converted_type: converted }: SchemaElement): boolean {
  if (logical?.type === 'FLOAT16') return true;
  return NUMBER_TYPES.includes(type ?? '') && !/^(?:DATE|TIME)/.test(logical?.type ?? converted ?? '');
}

/** Unwraps a row's items. hyparquet adds one more level of array if the list is nullable. */
function itemsOf(row: unknown[]): List {
  return Array.isArray(row[0]) ? itemsOf(row[0]) : (row as List);
}
