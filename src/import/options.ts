import type { DecimalMark } from './values/numbers.js';
import type { TimeFormat } from './values/time-format.js';

export const FORMATS = ['csv', 'json', 'parquet'] as const;

/** The flags of `warmfront import`. Names of tables and columns have one character for each byte. */
export interface ImportOptions {
  readonly path: string;
  readonly table: string;
  readonly key: string;
  readonly time?: string;
  readonly timeFormat?: TimeFormat;
  readonly batchEndMs?: number;
  readonly ttlMs?: number;
  readonly isDryRun?: boolean;
  readonly badRowsPath?: string;
  readonly format?: (typeof FORMATS)[number];
  readonly encoding?: string;
  readonly delimiter?: string;
  readonly decimal?: DecimalMark;
  readonly textColumns?: readonly string[];
  readonly optionalFields?: readonly string[];
}
