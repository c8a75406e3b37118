import { InputError, shown } from '../../base/index.js';
import { findName, isSameName, listed } from './names.js';
import type { Notes } from './notes.js';
import type { ReadOptions } from './options.js';
import { orRowError, reasonOf, type Row, RowError } from './row.js';
import type { Sample } from './sample.js';
import { isList, vectorOf } from './vector-cell.js';

/** How many rows are inspected to find the vectors' column and length. It allows for some rows that have no vector. */
const INSPECTED_ROWS = 100;

/** The column of a file that holds its vectors. */
export class VectorColumn {
  private readonly name: string;
  /**
   * The column names of the last row read, and this column's index among them. In JSON they may change with each row.
   */
  private names: readonly string[] = [];
  private index = -1;

  /** If `dimensions` is null, every vector must have the length that is most common in the first rows. */
  constructor(
    sample: Sample,
    options: Pick<ReadOptions, 'key' | 'vectorColumn'>,
    private dimensions: number | null,
    notes: Notes,
  ) {
    const { key, vectorColumn } = options;
    const others = sample.names.filter((name) => key === undefined || !isSameName(name, key));
    const rows = sample.rows.slice(0, INSPECTED_ROWS);
    const columnList = `it has ${listed(sample.names)}`;
    if (vectorColumn !== undefined) {
      if (sample.names.length > 0 && sample.spellingOf(vectorColumn) === undefined)
        throw new InputError(`there is no column ${shown(vectorColumn)} for --vector; ${columnList}`);
      this.name = vectorColumn;
    } else if (sample.names.length === 0 || rows.length === 0) {
      // There are no columns to choose from. Any rows will each report their own error.
      this.name = 'vector';
    } else {
      const found = others.length === 1 ? others : likeliest(others, rows, dimensions);
      if (found.length === 0) {
        const cause = firstFault(rows) ?? `${columnList}. --vector names one`;
        throw new InputError(`no column holds lists of numbers in the first rows; ${cause}`);
      }
      if (found.length > 1)
        throw new InputError(
          `the columns ${listed(found)} could each hold the vectors; name one with --vector`,
        );
      [this.name] = found;
      if (others.length > 1)
        notes.add('vector', `The vectors were taken from the column ${shown(this.name)}.`);
    }
    this.dimensions ??= commonestLength(this.name, rows);
  }

  /** Returns the row's vector. Throws a `RowError` if it is missing, malformed or of the wrong length. */
  read(row: Row): Float32Array {
    if (row.names !== this.names) [this.index, this.names] = [findName(row.names, this.name), row.names];
    if (this.index === -1) throw new RowError(`the row has no ${shown(this.name)}`);
    const vector = vectorOf(row, this.index);
    this.dimensions ??= vector.length;
    if (vector.length === this.dimensions) return vector;
    throw new RowError(
      `column ${shown(row.names[this.index])}: the vector has a length of ${vector.length}, and must have ${this.dimensions}`,
    );
  }
}

/** Returns the columns with lists of the right length, or failing that, the columns with any lists. */
function likeliest(names: readonly string[], rows: readonly Row[], dimensions: number | null): string[] {
  const [fitting, any] = [new Set<string>(), new Set<string>()];
  for (const row of rows) {
    row.names.forEach((name, index) => {
      const length = lengthOf(row, index);
      if (length === dimensions) fitting.add(name);
      if (length > 1) any.add(name);
    });
  }
  const best = names.filter((name) => fitting.has(name));
  return best.length > 0 ? best : names.filter((name) => any.has(name));
}

/**
 * Explains why no vectors were found: the first error in a row that is broken or seems to hold a list. A row's longest
 * list is tried first, as the most likely to be the vector.
 */
function firstFault(rows: readonly Row[]): string | null {
  for (const row of rows) {
    if (row.fault !== null) return reasonOf(row, row.fault);
    const sizeOf = (index: number): number => row.cells[index]?.length ?? 0;
    const lists = [...row.names.keys()].filter((index) => isList(row, index));
    try {
      for (const index of lists.sort((one, other) => sizeOf(other) - sizeOf(one))) vectorOf(row, index);
    } catch (error) {
      if (error instanceof RowError) return reasonOf(row, error.message);
      throw error;
    }
  }
  return null;
}

/** Null if none of the first rows has a vector. */
function commonestLength(name: string, rows: readonly Row[]): number | null {
  const counts = new Map<number, number>();
  for (const row of rows) {
    const index = findName(row.names, name);
    const length = index === -1 ? 0 : lengthOf(row, index);
    if (length > 0) counts.set(length, (counts.get(length) ?? 0) + 1);
  }
  return [...counts].sort(([, one], [, other]) => other - one).at(0)?.[0] ?? null;
}

/** The length of the vector in a cell, or 0 if the cell holds none. */
function lengthOf(row: Row, index: number): number {
  const measure = (): number => row.lists?.[index]?.length ?? vectorOf(row, index).length;
  return orRowError(measure, () => 0);
}
