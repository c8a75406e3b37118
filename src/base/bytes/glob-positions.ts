const BYTE_VALUES = 256;

/**
 * The Shift-And table for a glob. A position is a part of the pattern that matches one byte: a literal, `?` or a class.
 * Each byte value has a row with one bit per position, which is set if the position accepts that byte.
 */
export class Positions {
  /** The number of finished positions, which is also the index of the one being built. */
  count = 0;
  private readonly rowWords: number;
  private readonly rows: Int32Array;
  /** During a search, a position's bit is set if the searched positions up to it match the text just read. */
  private readonly reached: Int32Array;

  constructor(capacity: number) {
    this.rowWords = Math.ceil(capacity / 32);
    this.rows = new Int32Array(BYTE_VALUES * this.rowWords);
    this.reached = new Int32Array(this.rowWords);
  }

  /** Lets the position being built accept a byte. */
  accept(byte: number): void {
    this.rows[byte * this.rowWords + (this.count >> 5)] |= bitOf(this.count);
  }

  /** Inverts the set of bytes that the position being built accepts. */
  invert(): void {
    const bit = bitOf(this.count);
    for (let word = this.count >> 5; word < this.rows.length; word += this.rowWords) this.rows[word] ^= bit;
  }

  /** Whether positions [from, to) match the text at `start`. */
  matchAt(from: number, to: number, text: Uint8Array, start: number): boolean {
    for (let position = from, offset = start; position < to; position++, offset++) {
      if ((this.rows[text[offset] * this.rowWords + (position >> 5)] & bitOf(position)) === 0) return false;
    }
    return true;
  }

  /** Where the leftmost match of positions [from, to) ends, or -1 if there is none. */
  search(from: number, to: number, text: Uint8Array, start: number, end: number): number {
    const { rows, rowWords, reached } = this;
    const firstWord = from >> 5;
    const lastWord = (to - 1) >> 5;
    for (let word = firstWord; word <= lastWord; word++) reached[word] = 0;
    // Words past the longest partial match are zero, and skipping them keeps the usual search linear.
    let topWord = firstWord;
    for (let offset = start; offset < end; offset++) {
      const row = text[offset] * rowWords;
      let carry = bitOf(from);
      if (topWord < lastWord) topWord++;
      for (let word = firstWord; word <= topWord; word++) {
        const bits = reached[word];
        reached[word] = ((bits << 1) | carry) & rows[row + word];
        carry = bits >>> 31;
      }
      if ((reached[lastWord] & bitOf(to - 1)) !== 0) return offset + 1;
      while (topWord > firstWord && reached[topWord] === 0) topWord--;
    }
    return -1;
  }
}

function bitOf(position: number): number {
  return 1 << (position & 31);
}
