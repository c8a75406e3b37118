import { isSpace } from '../input/csv.js';
import { UTF8_MARK } from '../input/source.js';
import { lineError } from './trace-error.js';

/** Room for the longest key with every byte escaped. */
export const MAX_LINE_BYTES = 256 * 1024;

const LF = 0x0a;
const CR = 0x0d;
const FIRST_OF_UTF8_MARK = UTF8_MARK.charCodeAt(0);

/** Lines that are not blank, with one character for each byte, and their numbers in the file. */
export interface Lines {
  readonly texts: string[];
  readonly numbers: number[];
}

/** Splits at LF, CRLF or CR. The first batch has at least `leastFirst` lines, unless there are no more. */
export async function* splitLines(
  chunks: AsyncIterable<Buffer>,
  leastFirst: number,
): AsyncGenerator<Lines, void> {
  const splitter = new LineSplitter();
  let least = leastFirst;
  for await (const chunk of chunks) {
    splitter.add(chunk);
    if (splitter.count < least) continue;
    least = 1;
    yield splitter.take();
  }
  splitter.add(Buffer.of(LF));
  if (splitter.count > 0) yield splitter.take();
}

class LineSplitter {
  private lines: Lines = { texts: [], numbers: [] };
  private lineNumber = 1;
  private unfinished: Buffer = Buffer.alloc(0);
  private previousByte = LF;

  get count(): number {
    return this.lines.texts.length;
  }

  add(chunk: Buffer): void {
    const bytes = Buffer.concat([this.unfinished, chunk]);
    let start = 0;
    for (let at = this.unfinished.length; at < bytes.length; at++) {
      const byte = bytes[at];
      if (byte > CR) continue;
      if (byte === 0) {
        throw lineError(
          this.lineNumber,
          'a zero byte, so this is a binary file, or UTF-16 with no byte-order mark; a trace is text, best saved as UTF-8',
        );
      }
      if (byte !== LF && byte !== CR) continue;
      const endsCrLf = byte === LF && (at === 0 ? this.previousByte : bytes[at - 1]) === CR;
      if (!endsCrLf) this.endLine(bytes, start, at);
      start = at + 1;
    }
    this.checkLength(bytes.length - start);
    this.unfinished = bytes.subarray(start);
    this.previousByte = bytes.at(-1) ?? this.previousByte;
  }

  take(): Lines {
    const { lines } = this;
    this.lines = { texts: [], numbers: [] };
    return lines;
  }

  private endLine(bytes: Buffer, start: number, end: number): void {
    this.checkLength(end - start);
    // Files that were joined have a mark each.
    if (bytes[start] === FIRST_OF_UTF8_MARK && bytes.toString('latin1', start, start + 3) === UTF8_MARK)
      start += UTF8_MARK.length;
    let content = start;
    while (content < end && isSpace(bytes[content])) content++;
    if (content < end) {
      // A slice of one string for the whole chunk would keep all of it alive for as long as a key is kept.
      this.lines.texts.push(bytes.toString('latin1', start, end));
      this.lines.numbers.push(this.lineNumber);
    }
    this.lineNumber++;
  }

  private checkLength(lineBytes: number): void {
    if (lineBytes <= MAX_LINE_BYTES) return;
    throw lineError(this.lineNumber, `longer than ${MAX_LINE_BYTES} bytes; a trace has one access a line`);
  }
}
