import { type InputFile, nextLine, withoutUtf8Mark } from '../../base/index.js';
import { CsvScanner } from './formats/csv-scanner.js';
import { findHeader, formatOf } from './formats/detect.js';
import { Encoding } from './formats/encoding.js';
import { openHead } from './formats/head.js';
import { JsonScanner } from './formats/json-scanner.js';
import { npyRows } from './formats/npy-rows.js';
import { scanRows } from './formats/scanner.js';
import { openSeekable } from './formats/seekable.js';
import type { Notes } from './notes.js';
import type { ReadOptions } from './options.js';
import type { Rows } from './row.js';

/**
 * Detects the file's format from its content, and opens it as rows. Once the first row has arrived, detection waits at
 * most `maxWaitMs` for more.
 */
export async function openRows(
  source: InputFile,
  options: ReadOptions,
  notes: Notes,
  maxWaitMs = Infinity,
): Promise<Rows> {
  // `start` is the file's first bytes, and `chunks` is the rest. `head` is `start` without any byte-order mark.
  const [start, chunks] = await openHead(source, options, maxWaitMs);
  const head = withoutUtf8Mark(start);
  const format = options.format ?? formatOf(head);
  if (format === 'parquet' || format === 'npy') {
    const rowsOf = format === 'npy' ? npyRows : (await import('./formats/parquet-rows.js')).parquetRows;
    return openSeekable(source, options.path, start, chunks, (file) => rowsOf(file, options));
  }

  // The text is known to be UTF-8 if it had a byte-order mark, or was converted from the `--encoding`.
  const encoding = new Encoding(head !== start || options.encoding !== undefined, notes);
  const shareRead = (): number | null => (source.totalBytes ? source.bytesRead / source.totalBytes : null);
  if (format === 'json') {
    const batches = scanRows(head, chunks, new JsonScanner(/^\s*\[/.test(head), encoding));
    // Joining the lines loses only whitespace, because a JSON string cannot hold a raw line end.
    const textOf: Rows['textOf'] = ({ text }) => text.replace(/[\r\n]+[ \t]*/g, '');
    return { batches, names: null, delimiter: null, preamble: '', textOf, shareRead };
  }
  const header = findHeader(head, options);
  const headerText = head.slice(header.start, header.end);
  const scanner = new CsvScanner(headerText, header, encoding, notes);
  return {
    batches: scanRows(head.slice(nextLine(head, header.end)), chunks, scanner),
    names: scanner.names,
    delimiter: header.delimiter,
    preamble: `${headerText}\n`,
    textOf: ({ text }) => text,
    shareRead,
  };
}
