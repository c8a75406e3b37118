/*
 * The binary encoding of a window table's stored data. A "count" is a base-128 varint, a "word" a u32 and a "double" an
 * f64, both little-endian. Text and spans are a count of bytes, followed by the bytes.
 */
import { ByteBuilder, EMPTY_REGION, type Span } from '../../base/index.js';

/** Set in each byte of a varint but the last. */
const MORE = 0x80;
const SCRATCH_BYTES = 8 * 1024;
const MAX_KEPT_SCRATCH_BYTES = 512 * 1024;
const scratch = new ByteBuilder(SCRATCH_BYTES, MAX_KEPT_SCRATCH_BYTES);

/** A range of bytes, such as a `Span`. */
export type Bytes = Readonly<Pick<Span, 'region' | 'start' | 'end'>>;

/** All packers share one scratch buffer, so only one may be in use at a time. */
export class Packer {
  private readonly bytes = scratch.clear();

  count(count: number): this {
    // `&` keeps the low bits of any safe integer, where `%` on a double would be a library call.
    for (; count >= MORE; count = Math.floor(count / MORE)) this.byte((count & (MORE - 1)) | MORE);
    return this.byte(count);
  }

  byte(byte: number): this {
    const at = this.bytes.extend(1);
    this.bytes.region.bytes[at] = byte;
    return this;
  }

  word(word: number): this {
    const at = this.bytes.extend(4);
    this.bytes.region.view.setUint32(at, word, true);
    return this;
  }

  double(number: number): this {
    const at = this.bytes.extend(8);
    this.bytes.region.view.setFloat64(at, number, true);
    return this;
  }

  /** `text` is byte text (one character per byte). */
  text(text: string): this {
    const at = this.count(text.length).bytes.extend(text.length);
    this.bytes.region.bytes.write(text, at, 'latin1');
    return this;
  }

  span(span: Span): this {
    this.count(span.length).bytes.append(span);
    return this;
  }

  /** The packed bytes, valid only until the next packer is made. */
  get packed(): Span {
    return this.bytes.span();
  }

  finish(): Span {
    return this.packed.copy();
  }
}

/** Thrown when a stored head or tile cannot be decoded. */
export class DamagedTiles extends Error {}

export class Unpacker {
  private region = EMPTY_REGION;
  private at = 0;
  private end = 0;

  get isAtEnd(): boolean {
    return this.at === this.end;
  }

  open({ region, start, end }: Bytes): this {
    this.region = region;
    this.at = start;
    this.end = end;
    return this;
  }

  count(): number {
    let byte = this.byte();
    let count = byte & ~MORE;
    for (let weight = MORE; byte >= MORE; weight *= MORE) count += ((byte = this.byte()) & ~MORE) * weight;
    return count;
  }

  byte(): number {
    return this.region.bytes[this.take(1)];
  }

  word(): number {
    return this.region.view.getUint32(this.take(4), true);
  }

  double(): number {
    return this.region.view.getFloat64(this.take(8), true);
  }

  text(): string {
    const start = this.take(this.count());
    return this.region.bytes.toString('latin1', start, this.at);
  }

  span(into: Span): Span {
    const start = this.take(this.count());
    return into.point(this.region, start, this.at);
  }

  skip(bytes: number): this {
    this.take(bytes);
    return this;
  }

  private take(bytes: number): number {
    if (!(this.at + bytes <= this.end)) throw new DamagedTiles();
    this.at += bytes;
    return this.at - bytes;
  }
}
