import { UTF8_MARK } from './unicode.js';
import { isSpace } from './whitespace.js';

const LF = 0x0a;
const CR = 0x0d;
const FIRST_OF_UTF8_MARK = UTF8_MARK.charCodeAt(0);

/** Non-blank lines, with one character for each byte, and their line numbers. */
export interface Lines {
  readonly texts: string[];
  readonly numbers: number[];
}

export type LineFault = 'too long' | 'binary';

export interface LineRules {
  readonly maxBytes: number;
  /** Called for a bad line. If it does not throw, the line is skipped. */
  refuse(lineNumber: number, fault: LineFault): void;
}

/**
 * Splits at LF, CRLF or CR. The first batch has at least `firstBatchLines` lines, unless the input is shorter. If
 * `firstBatchLines` is 0, every chunk yields a batch, which may be empty.
 */
export async function* splitLines(
  chunks: AsyncIterable<Buffer>,
  rules: LineRules,
  firstBatchLines = 0,
): AsyncGenerator<Lines, void> {
  const splitter = new LineSplitter(rules);
  let wantedLines = firstBatchLines;
  for await (const chunk of chunks) {
    splitter.add(chunk);
    if (splitter.count < wantedLines) continue;
    wantedLines = Math.min(wantedLines, 1);
    yield splitter.take();
  }
  // The last line may have no line end.
  splitter.add(Buffer.of(LF));
  if (splitter.count > 0) yield splitter.take();
}

/** Works on bytes. Splitting each chunk as a string is simpler, but took twice the CPU time. */
class LineSplitter {
  private lines: Lines = { texts: [], numbers: [] };
  private lineNumber = 1;
  /** The current line's pieces. Joining them at each chunk would take quadratic time for a long line. */
  private unfinished: Buffer[] = [];
  private unfinishedBytes = 0;
  private previousByte = LF;
  /** Whether the current line was reported as bad, and so will be skipped. */
  private isRefused = false;

  constructor(private readonly rules: LineRules) {}

  get count(): number {
    return this.lines.texts.length;
  }

  add(chunk: Buffer): void {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at];
      if (byte > CR) continue;
      if (byte === 0) this.refuse('binary');
      if (byte !== LF && byte !== CR) continue;
      const endsCrLf = byte === LF && (at === 0 ? this.previousByte : chunk[at - 1]) === CR;
      if (this.unfinishedBytes > 0) this.finishLine(chunk.subarray(0, at));
      else if (!endsCrLf) this.endLine(chunk, start, at);
      start = at + 1;
    }
    this.checkLength((this.unfinishedBytes += chunk.length - start));
    if (start < chunk.length && !this.isRefused) this.unfinished.push(chunk.subarray(start));
    this.previousByte = chunk.at(-1) ?? this.previousByte;
  }

  take(): Lines {
    const { lines } = this;
    this.lines = { texts: [], numbers: [] };
    return lines;
  }

  private finishLine(rest: Buffer): void {
    const bytes = Buffer.concat([...this.unfinished, rest]);
    [this.unfinished, this.unfinishedBytes] = [[], 0];
    this.endLine(bytes, 0, bytes.length);
  }

  private endLine(bytes: Buffer, start: number, end: number): void {
    this.checkLength(end - start);
    // Concatenated files may each start with a byte-order mark.
    if (bytes[start] === FIRST_OF_UTF8_MARK && bytes.toString('latin1', start, start + 3) === UTF8_MARK)
      start += UTF8_MARK.length;
    let content = start;
    while (content < end && isSpace(bytes[content])) content++;
    if (content < end && !this.isRefused) {
      // Each line gets its own string. A slice of a string of the whole chunk would keep the chunk alive for as long as
      // any part of the line is kept.
      this.lines.texts.push(bytes.toString('latin1', start, end));
      this.lines.numbers.push(this.lineNumber);
    }
    this.lineNumber++;
    this.isRefused = false;
  }

  private checkLength(lineBytes: number): void {
    if (lineBytes > this.rules.maxBytes) this.refuse('too long');
  }

  private refuse(fault: LineFault): void {
    if (!this.isRefused) this.rules.refuse(this.lineNumber, fault);
    this.isRefused = true;
  }
}
