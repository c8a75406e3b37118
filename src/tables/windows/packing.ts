/*
 * The binary encoding of a window table's stored data. A "count" is a base-128 varint, a "short" a u16, a "word" a
 * u32 and a "double" an f64, all little-endian. Text and spans are a count of bytes, followed by the bytes.
 */
import { copyBytes, EMPTY_REGION, Region, Span } from '../../base/index.js';

/** Set in each byte of a varint but the last. */
const MORE = 0x80;
const LOW_BITS = MORE - 1;
/** Enough for any safe integer. */
const MAX_COUNT_BYTES = 8;
/** A varint's first four bytes fit a small integer, for which shifts are several times faster than division. */
const SMALL_BITS = 28;
const SMALL_LIMIT = 2 ** SMALL_BITS;
const SCRATCH_BYTES = 8 * 1024;
const MAX_KEPT_SCRATCH_BYTES = 512 * 1024;

/** A range of bytes, such as a `Span`. */
export type Bytes = Readonly<Pick<Span, 'region' | 'start' | 'end'>>;

export class Packer {
  private region = Region.allocate(SCRATCH_BYTES);
  private view = this.region.view;
  private capacity = SCRATCH_BYTES;
  private length = 0;
  private readonly result = new Span();

  /** Discards what was packed before. */
  start(): this {
    this.length = 0;
    if (this.capacity > MAX_KEPT_SCRATCH_BYTES) this.resize(SCRATCH_BYTES);
    return this;
  }

  count(count: number): this {
    let at = this.reserve(MAX_COUNT_BYTES);
    const { view } = this;
    // `&` keeps the low bits of any safe integer.
    for (; count >= SMALL_LIMIT; count = Math.floor(count / MORE))
      view.setUint8(at++, (count & LOW_BITS) | MORE);
    let rest = count | 0;
    for (; rest >= MORE; rest >>= 7) view.setUint8(at++, rest | MORE);
    view.setUint8(at, rest);
    this.length = at + 1;
    return this;
  }

  byte(byte: number): this {
    const at = this.extend(1);
    this.view.setUint8(at, byte);
    return this;
  }

  short(short: number): this {
    const at = this.extend(2);
    this.view.setUint16(at, short, true);
    return this;
  }

  word(word: number): this {
    const at = this.extend(4);
    this.view.setUint32(at, word, true);
    return this;
  }

  double(number: number): this {
    const at = this.extend(8);
    this.view.setFloat64(at, number, true);
    return this;
  }

  /** `text` is byte text (one character per byte). */
  text(text: string): this {
    const at = this.count(text.length).extend(text.length);
    this.region.bytes.write(text, at, 'latin1');
    return this;
  }

  span(span: Bytes): this {
    return this.count(span.end - span.start).bytes(span);
  }

  /** Unlike `span`, this writes no length. */
  bytes({ region, start, end }: Bytes): this {
    const at = this.extend(end - start);
    copyBytes(region, start, end, this.region, at);
    return this;
  }

  zeros(count: number): this {
    const at = this.extend(count);
    this.region.bytes.fill(0, at, at + count);
    return this;
  }

  /** The packed bytes. They are valid until the next `start`. */
  finish(): Span {
    return this.result.point(this.region, 0, this.length);
  }

  private extend(bytes: number): number {
    const at = this.reserve(bytes);
    this.length = at + bytes;
    return at;
  }

  private reserve(bytes: number): number {
    if (this.length + bytes > this.capacity) this.resize(2 * (this.length + bytes));
    return this.length;
  }

  private resize(capacity: number): void {
    const region = Region.allocate(capacity);
    copyBytes(this.region, 0, this.length, region, 0);
    this.region = region;
    this.view = region.view;
    this.capacity = capacity;
  }
}

/** Thrown when a stored head or tile cannot be decoded. */
export class DamagedTiles extends Error {}

export class Unpacker {
  private region = EMPTY_REGION;
  private view = EMPTY_REGION.view;
  private at = 0;
  private end = 0;

  get isAtEnd(): boolean {
    return this.at === this.end;
  }

  /** Where the next value starts, for `slice`. */
  get position(): number {
    return this.at;
  }

  open({ region, start, end }: Bytes): this {
    this.region = region;
    this.view = region.view;
    this.at = start;
    this.end = end;
    return this;
  }

  count(): number {
    const byte = this.byte();
    return byte < MORE ? byte : this.restOfCount(byte & LOW_BITS);
  }

  byte(): number {
    return this.view.getUint8(this.take(1));
  }

  word(): number {
    return this.view.getUint32(this.take(4), true);
  }

  double(): number {
    return this.view.getFloat64(this.take(8), true);
  }

  text(): string {
    const start = this.take(this.count());
    return this.region.bytes.toString('latin1', start, this.at);
  }

  span(into: Span): Span {
    return this.bytes(this.count(), into);
  }

  /** Unlike `span`, this reads no length. */
  bytes(length: number, into: Span): Span {
    const start = this.take(length);
    return into.point(this.region, start, this.at);
  }

  /** Points at the bytes between two earlier positions. */
  slice(start: number, end: number, into: Span): Span {
    return into.point(this.region, start, end);
  }

  skip(bytes: number): this {
    this.take(bytes);
    return this;
  }

  private restOfCount(low: number): number {
    for (let shift = 7; shift < SMALL_BITS; shift += 7) {
      const byte = this.byte();
      low |= (byte & LOW_BITS) << shift;
      if (byte < MORE) return low;
    }
    let count = low;
    for (let weight = SMALL_LIMIT, byte = MORE; byte >= MORE; weight *= MORE)
      count += ((byte = this.byte()) & LOW_BITS) * weight;
    return count;
  }

  private take(bytes: number): number {
    const { at } = this;
    if (!(at + bytes <= this.end)) throw new DamagedTiles();
    // `| 0` keeps the position a small integer, although a count is a double.
    this.at = (at + bytes) | 0;
    return at;
  }
}
