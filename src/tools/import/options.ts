import type { DecimalMark } from '../rows/numbers.js';
import type { ReadOptions } from '../rows/options.js';
import type { TimeFormat } from './values/time-format.js';

/** The flags of `warmfront import`. Names of tables and columns are UTF-8, with one character for each byte. */
export interface ImportOptions extends ReadOptions {
  readonly table: string;
  /** The file with the ids of a .npy matrix's rows. */
  readonly idsPath?: string;
  /** The column that holds each event's time. */
  readonly time?: string;
  readonly timeFormat?: TimeFormat;
  /** The rows replace all of the table's events before this time, in one step. */
  readonly batchEndMs?: number;
  readonly ttlMs?: number;
  readonly isDryRun?: boolean;
  readonly badRowsPath?: string;
  readonly decimal?: DecimalMark;
  /** Columns whose values are kept as they are written, and never read as numbers. */
  readonly textColumns?: readonly string[];
  /** Fields of the table's events for which the file may lack a column. */
  readonly optionalFields?: readonly string[];
}
