/*
 * Checks that `warmfront import` makes before any row is sent: of the table (the keys with one prefix), the flags and
 * the file's columns. A derived table computes its own values, so it takes no rows. A vector table takes vectors of
 * `dimensions` numbers. A window table takes events, and sums them up in fixed periods that are called tiles.
 * `--batch-end` replaces all of a window table's events before a time, which must not fall inside a tile.
 */
import { InputError, InputFile, shown, STANDARD_INPUT } from '../../base/index.js';
import type { Table } from '../client/table.js';
import { NPY_NAMES } from '../rows/formats/npy-rows.js';
import { isSameName, listed } from '../rows/names.js';
import { Notes } from '../rows/notes.js';
import { openRows } from '../rows/open.js';
import type { Rows } from '../rows/row.js';
import type { Sample } from '../rows/sample.js';
import type { ImportOptions } from './options.js';

export function checkTable(table: Table, options: ImportOptions, notes: Notes): void {
  const name = shown(options.table);
  const { batchEndMs, time } = options;
  if (table.kind === 'derived')
    throw new Error(`the table ${name} is derived; import into the tables that it comes from`);
  if (table.dimensions === null && (options.vectorColumn ?? options.idsPath) !== undefined)
    throw new Error(`--vector and --ids need a vector table, and the server has none named ${name}`);
  if (table.kind !== 'window') {
    if (batchEndMs !== undefined)
      throw new Error(`--batch-end needs a window table, and the server has none named ${name}`);
    if (time !== undefined)
      notes.add(
        'time',
        `The server has no window table named ${name}, so the rows are ${table.dimensions === null ? 'hashes' : 'vectors'} and --time is not used.`,
      );
    return;
  }
  if (time === undefined)
    throw new Error(`${name} is a window table, so name the column of the events' times with --time`);
  if (batchEndMs === undefined || batchEndMs % table.tileMs === 0) return;
  const below = Math.floor(batchEndMs / table.tileMs) * table.tileMs;
  const [earlier, later] = [below, below + table.tileMs].map((timeMs) => new Date(timeMs).toISOString());
  throw new Error(`--batch-end must lie on a tile boundary, such as ${earlier} or ${later}`);
}

/** Returns the name of the column that holds the ids. */
export function checkKey(rows: Rows, table: Table, options: ImportOptions, notes: Notes): string {
  const { key, idsPath } = options;
  // Only a .npy matrix has a shape.
  if (rows.shape === undefined) {
    if (idsPath !== undefined) throw new Error('--ids is for a .npy file; other files hold their ids');
    if (key === undefined) throw new Error("name the column of the entities' ids with --key");
    return key;
  }
  const name = shown(options.table);
  const [, columns] = rows.shape;
  if (table.dimensions === null)
    throw new Error(`a .npy file needs a vector table, and the server has none named ${name}`);
  if (columns !== table.dimensions)
    throw new InputError(`its rows have ${columns} numbers, and the table ${name} takes ${table.dimensions}`);
  if (idsPath === undefined)
    notes.add('keys', 'The keys are the numbers of the rows, from 0. --ids FILE gives others.');
  return NPY_NAMES[0];
}

/**
 * Throws if the file lacks a column that a flag names, or that the table's events need. `sample` is the file's first
 * rows. `rows.names` is its header, or null in JSON, where each row names its own columns.
 */
export async function checkColumns(
  source: InputFile,
  rows: Rows,
  sample: Sample,
  table: Table,
  key: string,
  options: ImportOptions,
): Promise<void> {
  // No column names means that no sampled row has any. Each row will then report its own error.
  if (sample.names.length === 0) return;
  const lacks = (name: string): boolean => sample.spellingOf(name) === undefined;
  const columnList = `it has ${listed(sample.names)}`;
  const flags = [['--key', key], ...(options.time === undefined ? [] : [['--time', options.time]])];
  if (rows.names !== null) flags.push(...(options.textColumns ?? []).map((name) => ['--text', name]));
  for (const [flag, name] of flags)
    if (lacks(name)) throw new InputError(`there is no column ${shown(name)} for ${flag}; ${columnList}`);

  const isOptional = (field: string): boolean =>
    options.optionalFields?.some((name) => isSameName(name, field)) ?? false;
  let absent = table.fields.filter((field) => lacks(field) && !isOptional(field));
  const mayComeLater = absent.length > 0 && rows.names === null && !sample.isWholeFile;
  const canReadTwice = options.path !== STANDARD_INPUT && source.totalBytes !== null;
  if (mayComeLater && canReadTwice) absent = await fieldsInNoRow(absent, options);
  if (absent.length === 0) return;
  const where = mayComeLater && !canReadTwice ? ' in the first rows' : '';
  throw new InputError(
    `there is no column ${listed(absent)}${where}, which the table's windows use; ${columnList}. --optional ${shown(absent[0])} imports without it`,
  );
}

/** Scans the whole file, and returns the fields that no row has. In JSON, a rare field may first appear very late. */
async function fieldsInNoRow(fields: string[], options: ImportOptions): Promise<string[]> {
  const source = new InputFile(options.path);
  let absent = fields;
  try {
    for await (const batch of (await openRows(source, options, new Notes())).batches) {
      for (const names of new Set(batch.map((row) => row.names)))
        absent = absent.filter((field) => !names.some((name) => isSameName(name, field)));
      if (absent.length === 0) break;
    }
    return absent;
  } finally {
    source.close();
  }
}
