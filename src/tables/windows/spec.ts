/*
 * A window aggregates an entity's recent events, such as their count over seven days. A "tile" holds the aggregates of
 * an entity's events in one period, such as an hour. A window's value is found by merging the tiles that it covers.
 */
import { fromByteText } from '../../base/index.js';

export const OPERATIONS = [
  'count',
  'sum',
  'avg',
  'min',
  'max',
  'variance',
  'first',
  'last',
  'distinct',
  'percentile',
] as const;
export type Operation = (typeof OPERATIONS)[number];

/**
 * The kinds of state that a tile holds for a field. `distinct` and `percentile` each need their own sketch, and a
 * summary answers every other operation.
 */
export const COLUMN_KINDS = ['summary', 'distinct', 'percentile'] as const;
export type ColumnKind = (typeof COLUMN_KINDS)[number];

/** One aggregate that every tile holds, for one field of the events. */
export interface Column {
  readonly kind: ColumnKind;
  /** Byte text (one character per byte). */
  readonly field: string;
  /** Identifies the column in stored data: a checksum of the kind and the field. Never 0. */
  readonly id: number;
}

export interface WindowSpec {
  readonly name: string;
  readonly op: Operation;
  /** An index into the table's columns, or null for a count of all events. */
  readonly column: number | null;
  /** The window's length. */
  readonly overTiles: number;
  /** For a percentile, from 0 to 1. */
  readonly rank: number;
}

/** How a window table stores events and reads them. */
export interface WindowsSpec {
  readonly tileMs: number;
  /** How long after its end a tile is taken to be complete. */
  readonly latenessMs: number;
  /** How much history is kept, counted back from an entity's newest event. */
  readonly retainMs: number;
  readonly columns: readonly Column[];
  /** The fields whose values must be numbers. */
  readonly numericFields: readonly string[];
  readonly windows: readonly WindowSpec[];
  /** The memory limit for merged tiles. 0 turns the cache off, and Infinity leaves its size to eviction. */
  readonly cacheBytes: number;
}

/** The tile width and the columns that stored tiles were written with. */
export interface TileLayout {
  readonly tileMs: number;
  readonly columns: readonly { readonly id: number }[];
}

/** Returns null if the stored tiles can serve these windows, and otherwise a reason to follow "its tiles". */
export function mismatchOf(stored: TileLayout, { tileMs, columns }: WindowsSpec): string | null {
  if (stored.tileMs !== tileMs) return `are of ${stored.tileMs} ms, and cannot become ${tileMs}`;
  const missing = columns.find((column) => !stored.columns.some(({ id }) => id === column.id));
  if (missing === undefined) return null;
  const field = `the field '${fromByteText(missing.field)}'`;
  return missing.kind === 'summary' ? `lack ${field}` : `lack a ${missing.kind} sketch of ${field}`;
}

export const MISMATCH_ADVICE =
  'Declare the new definition as another table and import the history into it, or delete the keys of this one, and its key under __warmfront__batch/ if it has one';
