import { fromByteText } from '../../text/byte-text.js';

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

/** What a tile keeps of one field. A summary answers every operation but the two that have a sketch. */
export const COLUMN_KINDS = ['summary', 'distinct', 'percentile'] as const;
export type ColumnKind = (typeof COLUMN_KINDS)[number];

export interface Column {
  readonly kind: ColumnKind;
  /** With one character for each byte. */
  readonly field: string;
  /** Names the kind and the field in stored tiles. Never 0. */
  readonly id: number;
}

export interface WindowSpec {
  readonly name: string;
  readonly op: Operation;
  /** Its place in the table's columns, or null for a count of events. */
  readonly column: number | null;
  readonly overTiles: number;
  /** For a percentile, from 0 to 1. */
  readonly rank: number;
}

/** How a window table keeps events and reads them. */
export interface WindowsSpec {
  readonly tileMs: number;
  readonly latenessMs: number;
  readonly retainMs: number;
  readonly columns: readonly Column[];
  /** The fields whose values must be numbers. */
  readonly numericFields: readonly string[];
  readonly windows: readonly WindowSpec[];
  /** The most memory for merged tiles: 0 for no cache, and Infinity for what eviction gives it. */
  readonly cacheBytes: number;
}

/** What stored tiles have. */
export interface TileLayout {
  readonly tileMs: number;
  readonly columns: readonly { readonly id: number }[];
}

/** Null if the tiles can answer the windows, and otherwise the rest of a sentence that starts with "its tiles". */
export function mismatchOf(stored: TileLayout, { tileMs, columns }: WindowsSpec): string | null {
  if (stored.tileMs !== tileMs) return `are of ${stored.tileMs} ms, and cannot become ${tileMs}`;
  const missing = columns.find((column) => !stored.columns.some(({ id }) => id === column.id));
  if (missing === undefined) return null;
  const field = `the field '${fromByteText(missing.field)}'`;
  return missing.kind === 'summary' ? `lack ${field}` : `lack a ${missing.kind} sketch of ${field}`;
}

export const WAY_FORWARD =
  'Declare the new definition as another table and import the history into it, or delete the keys of this one, and its key under __warmfront__batch/ if it has one';
