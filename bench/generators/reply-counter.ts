const [ARRAY, BULK, ERROR, MINUS, ZERO, CR, LF] = Buffer.from('*$--0\r\n');

/** Counts RESP2 replies without decoding them. It throws at an error or a nil, which must not count as a success. */
export class ReplyCounter {
  /** The first byte of the line being read; 0 between lines. */
  private type = 0;
  private length = 0;
  private bytesToSkip = 0;
  /** Values, nested ones included, that the current reply still lacks. */
  private valuesOwed = 1;
  private errorText = '';

  /** Returns how many replies end in the first `size` bytes of `chunk`. */
  count(chunk: Uint8Array, size: number): number {
    let replies = 0;
    let offset = 0;
    while (offset < size) {
      if (this.bytesToSkip > 0) {
        const skipped = Math.min(this.bytesToSkip, size - offset);
        offset += skipped;
        this.bytesToSkip -= skipped;
        if (this.bytesToSkip === 0) replies += this.endValue();
        continue;
      }
      const byte = chunk[offset++];
      if (this.type === 0) this.type = byte;
      else if (byte === LF) replies += this.endLine();
      else if (byte !== CR) this.extendLine(byte);
    }
    return replies;
  }

  private extendLine(byte: number): void {
    if (this.type === BULK || this.type === ARRAY) {
      if (byte === MINUS) throw new Error('the server replied with a nil');
      this.length = this.length * 10 + byte - ZERO;
    } else if (this.type === ERROR) {
      this.errorText += String.fromCharCode(byte);
    }
  }

  private endLine(): number {
    const { type, length } = this;
    this.type = 0;
    this.length = 0;
    if (type === ERROR) throw new Error(`the server replied with an error: ${this.errorText}`);
    if (type === BULK) {
      this.bytesToSkip = length + 2;
      return 0;
    }
    this.valuesOwed += length;
    return this.endValue();
  }

  private endValue(): number {
    if (--this.valuesOwed > 0) return 0;
    this.valuesOwed = 1;
    return 1;
  }
}
