import { InputError } from '../../../base/input/input-error.js';
import { NPY_MARK, PICKLE_FAULT, PICKLE_START } from '../../../base/input/npy-header.js';
import type { Format } from '../options.js';
import { REASON_MARK } from '../row.js';

/** A CSV header could also start with PAR1, but no control character would follow. */
const PARQUET_START = /^PAR1[^\t\n\r -\xff]/;
const JSON_START = new RegExp(`^(?:${REASON_MARK}|\\s*(?:\\[\\s*[{\\]]|\\{\\s*["}]))`);
const FENCE_OR_COMMENT = /^(?:```|\/\/).*[\r\n]+/;
const OLD_EXCEL_MARK = '\xd0\xcf\x11\xe0';

/** Detects the format from the file's first bytes. Throws for a format that is recognised but not supported. */
export function formatOf(head: string): Format {
  if (PARQUET_START.test(head)) return 'parquet';
  if (head.startsWith(NPY_MARK)) return 'npy';
  if (PICKLE_START.test(head)) throw new InputError(PICKLE_FAULT);
  if (head.startsWith(OLD_EXCEL_MARK)) throw new InputError('this is an Excel workbook; save it as CSV');
  if (/^(?:[^\0]\0){2}|^(?:\0[^\0]){2}/.test(head)) {
    const encoding = head.startsWith('\0') ? 'utf-16be' : 'utf-16le';
    throw new InputError(`this looks like UTF-16 with no byte-order mark; give --encoding ${encoding}`);
  }
  if (JSON_START.test(head)) return 'json';
  if (!JSON_START.test(head.replace(FENCE_OR_COMMENT, ''))) return 'csv';
  throw new InputError('line 1: JSON has no comments or code fences; remove the line');
}
