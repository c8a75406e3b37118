/* The `--ids` file, which gives the id of each row of a .npy matrix. */
import { escapeControls, faultOf, InputError, InputFile, shown } from '../../base/index.js';
import { openIds } from '../rows/formats/id-list.js';
import { findName, listed } from '../rows/names.js';
import type { Notes } from '../rows/notes.js';
import { openRows } from '../rows/open.js';
import type { ReadOptions } from '../rows/options.js';
import { placeOf, type Row, RowError, type Rows } from '../rows/row.js';

/**
 * Pairs the rows with their ids. The file is read twice, first only to count the ids, because one extra line such as a
 * header would make every key wrong.
 */
export async function withIds(rows: Rows, path: string, options: ReadOptions, notes: Notes): Promise<Rows> {
  const { key, encoding, delimiter } = options;
  const read = (): AsyncGenerator<string[], void> => idsOf({ path, key, encoding, delimiter }, notes);
  const wanted = rows.shape?.[0] ?? 0;
  let count = 0;
  for await (const ids of read()) count += ids.length;
  if (count !== wanted) {
    const fix =
      key === undefined && count === wanted + 1 ? '; if it has a header, name the column with --key' : '';
    throw new InputError(`it has ${wanted} rows, and ${escapeControls(path)} has ${count} ids${fix}`);
  }

  async function* batches(): AsyncGenerator<Row[], void> {
    const source = read();
    let pending: string[] = [];
    try {
      for await (const batch of rows.batches) {
        while (pending.length < batch.length) {
          const next = await source.next();
          if (next.done) throw new Error(`${escapeControls(path)} changed while it was read`);
          pending = pending.concat(next.value);
        }
        const ids = pending.splice(0, batch.length);
        // The id replaces the row number. The vector's cell stays null, because its numbers are in the row's `lists`.
        yield batch.map((row, index) => ({ ...row, cells: [ids[index], null] }));
      }
    } finally {
      await source.return();
    }
  }
  return { ...rows, batches: batches() };
}

async function* idsOf(options: ReadOptions, notes: Notes): AsyncGenerator<string[], void> {
  const { path, key } = options;
  let source: InputFile | undefined;
  let rows: Rows | undefined;
  try {
    source = new InputFile(path);
    if (source.totalBytes === null) throw new InputError('--ids is read twice, so it must be a file');
    rows = await (key === undefined ? openIds : openRows)(source, options, notes);
    for await (const batch of rows.batches) yield batch.map((row) => idOf(row, key));
  } catch (error) {
    const fault = error instanceof RowError ? error.message : faultOf(error);
    throw fault === undefined ? error : new Error(`${escapeControls(path)}: ${fault}`);
  } finally {
    source?.close();
    await rows?.close?.();
  }
}

function idOf(row: Row, key: string | undefined): string {
  if (row.fault !== null) throw new InputError(`${placeOf(row)}: ${row.fault}`);
  const index = key === undefined ? 0 : findName(row.names, key);
  if (index !== -1) return row.cells[index] ?? '';
  throw new InputError(`${placeOf(row)} has no ${shown(key ?? '')} for --key; it has ${listed(row.names)}`);
}
