import type { DecimalMark } from '../rows/numbers.js';
import type { ReadOptions } from '../rows/options.js';
import type { TimeFormat } from './values/time-format.js';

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
