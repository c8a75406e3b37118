import type { DecimalMark } from './values/numbers.js';
import type { TimeFormat } from './values/time-format.js';

export const FORMATS = ['csv', 'json', 'parquet', 'npy'] as const;

/** How to read a file. Names of columns have one character for each byte. */
export interface ReadOptions {
  readonly path: string;
  readonly key?: string;
  readonly vectorColumn?: string;
  /** Only keys and vectors are wanted, so a binary format gives its lists as they are, and may skip other columns. */
  readonly isForVectors?: boolean;
  readonly format?: (typeof FORMATS)[number];
  readonly encoding?: string;
  readonly delimiter?: string;
}

/** The flags of `warmfront import`. The table's name has one character for each byte. */
export interface ImportOptions extends ReadOptions {
  readonly table: string;
  readonly idsPath?: string;
  readonly time?: string;
  readonly timeFormat?: TimeFormat;
  readonly batchEndMs?: number;
  readonly ttlMs?: number;
  readonly isDryRun?: boolean;
  readonly badRowsPath?: string;
  readonly decimal?: DecimalMark;
  readonly textColumns?: readonly string[];
  readonly optionalFields?: readonly string[];
}
