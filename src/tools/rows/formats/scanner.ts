import { InputError } from '../../../base/index.js';
import { MAX_ROW_BYTES, type Row } from '../row.js';

/** An unfinished row longer than this is rescanned only once the text has doubled. Otherwise the work is quadratic. */
const LONG_ROW_BYTES = 64 * 1024;

/** Splits one text format into rows, as the text arrives. */
export interface Scanner {
  /** The line number of the first text that has not been consumed. */
  readonly line: number;
  /** The advice in the error message for a row that is too long. */
  readonly longRowFix: string;
  /** Appends the complete rows at the start of `text` to `rows`, and returns the offset of the unconsumed text. */
  scan(text: string, isLast: boolean, rows: Row[]): number;
}

/** Yields batches of rows from a file. `head` is the text that has been read already, and `chunks` is the rest. */
export async function* scanRows(
  head: string,
  chunks: AsyncIterable<Buffer>,
  scanner: Scanner,
): AsyncGenerator<Row[], void> {
  let text = head;
  let wantedBytes = 0;
  function* takeRows({ isLast }: { isLast: boolean }): Generator<Row[], void> {
    const rows: Row[] = [];
    // Hold back a final CR, which may be the first half of a CRLF.
    const usable = !isLast && text.endsWith('\r') ? text.slice(0, -1) : text;
    try {
      text = text.slice(scanner.scan(usable, isLast, rows));
    } finally {
      // Even after a fatal error, the rows before it are valid.
      if (rows.length > 0) yield rows;
    }
    if (text.length > MAX_ROW_BYTES)
      throw new InputError(
        `line ${scanner.line}: a row is longer than ${MAX_ROW_BYTES / 2 ** 20} MB; ${scanner.longRowFix}`,
      );
    wantedBytes = text.length > LONG_ROW_BYTES ? Math.min(text.length * 2, MAX_ROW_BYTES + 1) : 0;
  }
  yield* takeRows({ isLast: false });
  for await (const chunk of chunks) {
    const more = chunk.toString('latin1');
    // `join` makes a flat string, which is quicker to scan than the rope that `+` makes.
    text = text.length < LONG_ROW_BYTES ? [text, more].join('') : text + more;
    if (text.length >= wantedBytes) yield* takeRows({ isLast: false });
  }
  yield* takeRows({ isLast: true });
}
