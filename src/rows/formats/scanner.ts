import { InputError } from '../../input/input-error.js';
import { MAX_ROW_BYTES, type Row } from '../row.js';

/** An unfinished row that is longer is tried again only when the text has doubled, or the work would be quadratic. */
const LONG_ROW_BYTES = 64 * 1024;

export interface Scanner {
  /** Of the first text that has not been taken. */
  readonly line: number;
  /** What to do about a row that never ends. */
  readonly longRowFix: string;
  /** Adds the whole rows at the start of `text`, and returns where the rest begins. */
  scan(text: string, isLast: boolean, rows: Row[]): number;
}

/** The rows of `head` and of the chunks after it. */
export async function* scanRows(
  head: string,
  chunks: AsyncIterable<Buffer>,
  scanner: Scanner,
): AsyncGenerator<Row[], void> {
  let text = head;
  let wantedBytes = 0;
  function* take(isLast: boolean): Generator<Row[], void> {
    const rows: Row[] = [];
    // A CR may be half of a line end.
    const usable = !isLast && text.endsWith('\r') ? text.slice(0, -1) : text;
    try {
      text = text.slice(scanner.scan(usable, isLast, rows));
    } finally {
      // The rows ahead of a fatal fault are good.
      if (rows.length > 0) yield rows;
    }
    if (text.length > MAX_ROW_BYTES)
      throw new InputError(
        `line ${scanner.line}: a row is longer than ${MAX_ROW_BYTES / 2 ** 20} MB; ${scanner.longRowFix}`,
      );
    wantedBytes = text.length > LONG_ROW_BYTES ? Math.min(text.length * 2, MAX_ROW_BYTES + 1) : 0;
  }
  yield* take(false);
  for await (const chunk of chunks) {
    // Joining makes a flat string, which is quicker to read than what `+` makes.
    text =
      text.length < LONG_ROW_BYTES
        ? [text, chunk.toString('latin1')].join('')
        : text + chunk.toString('latin1');
    if (text.length >= wantedBytes) yield* take(false);
  }
  yield* take(true);
}
