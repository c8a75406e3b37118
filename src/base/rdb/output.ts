import { ByteBuilder } from '../bytes/byte-builder.js';
import type { Span } from '../bytes/span.js';
import { LengthMark, ScoreMark } from './format.js';

const INITIAL_BYTES = 256;
const MAX_14_BITS = 2 ** 14 - 1;
const MAX_32_BITS = 2 ** 32 - 1;

/** Writes the primitives of RDB. Strings are written as they are: compression and integer forms are optional. */
export class RdbOutput {
  readonly bytes = new ByteBuilder(INITIAL_BYTES);

  byte(byte: number): this {
    const at = this.bytes.extend(1);
    this.bytes.region.bytes[at] = byte;
    return this;
  }

  /** A length, a count, or any other unsigned number of up to 64 bits. */
  length(length: number | bigint): this {
    if (length > MAX_32_BITS) {
      const at = this.byte(LengthMark.Bits64).bytes.extend(8);
      this.bytes.region.view.setBigUint64(at, BigInt(length));
      return this;
    }
    const short = Number(length);
    if (short < LengthMark.Bits14) return this.byte(short);
    if (short <= MAX_14_BITS) return this.byte(LengthMark.Bits14 + (short >> 8)).byte(short & 0xff);
    const at = this.byte(LengthMark.Bits32).bytes.extend(4);
    this.bytes.region.view.setUint32(at, short);
    return this;
  }

  string(string: Span): this {
    this.length(string.length).bytes.append(string);
    return this;
  }

  /** Eight bytes, little-endian, as for a time in milliseconds. */
  int64(integer: number | bigint): this {
    const at = this.bytes.extend(8);
    this.bytes.region.view.setBigInt64(at, BigInt(integer), true);
    return this;
  }

  double(number: number): this {
    const at = this.bytes.extend(8);
    this.bytes.region.view.setFloat64(at, number, true);
    return this;
  }

  /** JavaScript prints the shortest digits that read back as the same number, so nothing is rounded. */
  textScore(score: number): this {
    if (!Number.isFinite(score))
      return this.byte(score > 0 ? ScoreMark.Infinity : ScoreMark.NegativeInfinity);
    const text = String(score);
    this.byte(text.length).bytes.appendLatin1(text);
    return this;
  }
}
