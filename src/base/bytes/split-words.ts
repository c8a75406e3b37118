const BACKSLASH = 0x5c;
const DOUBLE_QUOTE = 0x22;
const SINGLE_QUOTE = 0x27;

const ESCAPED_BYTES: Readonly<Partial<Record<string, number>>> = { a: 7, b: 8, t: 9, n: 10, r: 13 };

/**
 * Splits a line into words by the rules that Redis applies to inline commands and to redis.conf. Returns null
 * if a quote is left open, or is closed in the middle of a word. A NUL byte ends the line.
 *
 * Double quotes allow `\xHH`, `\n`, `\r`, `\t`, `\b` and `\a`, and a backslash before any other byte stands for
 * that byte. Single quotes allow only `\'`. The words are copies, so the caller may reuse the line's memory.
 */
export function splitWords(line: Buffer): Buffer[] | null {
  const nul = line.indexOf(0);
  const scanner = new WordScanner(nul < 0 ? line : line.subarray(0, nul));
  const words: Buffer[] = [];
  while (scanner.skipToWord()) {
    const word = scanner.takeWord();
    if (word === null) return null;
    words.push(word);
  }
  return words;
}

/** Works on bytes, because every inline command passes through here. Regular expressions took twice the CPU time. */
class WordScanner {
  /** All the words, end to end. It is as long as the line, because unquoting never makes text longer. */
  private readonly output: Buffer;
  private written = 0;
  private at = 0;

  constructor(private readonly line: Buffer) {
    this.output = Buffer.allocUnsafe(line.length);
  }

  skipToWord(): boolean {
    while (this.at < this.line.length && isSpace(this.line[this.at])) this.at++;
    return this.at < this.line.length;
  }

  takeWord(): Buffer | null {
    const start = this.written;
    while (this.at < this.line.length) {
      const byte = this.line[this.at++];
      if (endsBareWord(byte)) break;
      if (byte === DOUBLE_QUOTE || byte === SINGLE_QUOTE) {
        if (!this.copyQuoted(byte)) return null;
        break;
      }
      this.output[this.written++] = byte;
    }
    return this.output.subarray(start, this.written);
  }

  /** Copies up to the closing quote. Returns false if there is none, or if the word continues after it. */
  private copyQuoted(quote: number): boolean {
    while (this.at < this.line.length) {
      const byte = this.line[this.at++];
      const isLast = this.at === this.line.length;
      if (byte === quote) return isLast || isSpace(this.line[this.at]);
      this.output[this.written++] = byte === BACKSLASH && !isLast ? this.takeEscape(quote) : byte;
    }
    return false;
  }

  /** Consumes the escape after a backslash, and returns the byte that it stands for. */
  private takeEscape(quote: number): number {
    if (quote === SINGLE_QUOTE) return this.line[this.at] === quote ? this.line[this.at++] : BACKSLASH;
    const ahead = this.line.toString('latin1', this.at, this.at + 3);
    if (/^x[0-9a-fA-F]{2}/.test(ahead)) {
      this.at += 3;
      return parseInt(ahead.slice(1), 16);
    }
    this.at++;
    return ESCAPED_BYTES[ahead[0]] ?? ahead.charCodeAt(0);
  }
}

function isSpace(byte: number): boolean {
  return byte === 0x20 || (byte >= 0x09 && byte <= 0x0d);
}

/** As in Redis, a vertical tab or form feed is skipped between words, but does not end a word that has begun. */
function endsBareWord(byte: number): boolean {
  return isSpace(byte) && byte !== 0x0b && byte !== 0x0c;
}
