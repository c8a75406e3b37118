import { parseDouble } from '../bytes/double.js';
import type { Region } from '../bytes/region.js';
import { Span } from '../bytes/span.js';
import { LengthMark, ScoreMark } from './format.js';
import { decompressLzf } from './lzf.js';
import { expect, RdbError } from './rdb-error.js';

/** Thrown by a read that goes past the end of the input. There is only one, because a file's reader meets it often. */
export const SHORT_INPUT = new RdbError('the data ends in the middle of a value');

/** A reader that pauses, by yielding, whenever it needs more input. */
export type Reading<Result = void> = Generator<void, Result>;

/** The decimal digits of an integer. RDB stores a string that looks like an integer as that integer. */
export function digitsOf(integer: number | bigint): Span {
  const text = String(integer);
  const digits = new Span().allocate(text.length);
  for (let at = 0; at < text.length; at++) digits.region.bytes[digits.start + at] = text.charCodeAt(at);
  return digits;
}

/**
 * Reads the primitives of RDB: lengths, strings, times and scores. Each read checks its bounds, and throws an
 * `RdbError` for bad data. A returned span is new, but may point into the input.
 *
 * The input may arrive in pieces. A reader then wraps its reads in `step` or `repeat`. If the bytes run out, these go
 * back to the start of the step and pause, until the owner has called `open` with those bytes and more.
 */
export class RdbInput {
  /** After `SHORT_INPUT`: the position in the region up to which bytes were needed. */
  wantedEnd = 0;
  private region!: Region;
  private at = 0;
  private end = 0;
  private unpackedBytes = 0;

  /**
   * A string of more than `maxStringBytes` is refused before any room is made for it. So is a compressed string that
   * would take the total of all unpacked bytes past `maxUnpackedBytes`.
   */
  constructor(
    bytes: Span,
    private readonly maxStringBytes: number,
    private readonly maxUnpackedBytes = Infinity,
  ) {
    this.open(bytes);
  }

  get isAtEnd(): boolean {
    return this.at === this.end;
  }

  /** The bytes that have not been read. */
  get rest(): Span {
    return new Span().point(this.region, this.at, this.end);
  }

  open({ region, start, end }: Span): void {
    this.region = region;
    this.at = start;
    this.end = end;
  }

  /** Runs `read` until its input is complete. So `read` must finish all its reads before it has any other effect. */
  *step<Result>(read: () => Result): Reading<Result> {
    for (;;) {
      const start = this.at;
      try {
        return read();
      } catch (error) {
        this.rewind(start, error);
      }
      yield;
    }
  }

  /** Like `step`, `count` times over. One generator for the whole loop is far quicker than one for each step. */
  *repeat(count: number, read: () => void): Reading {
    for (let done = 0; done < count;) {
      const start = this.at;
      try {
        read();
        done++;
      } catch (error) {
        this.rewind(start, error);
        yield;
      }
    }
  }

  byte(): number {
    return this.region.bytes[this.take(1)];
  }

  bytes(length: number): Span {
    return new Span().point(this.region, this.take(length), this.at);
  }

  /** A length or a count. It is rounded beyond 2^53, where no true length lies. */
  length(): number {
    return this.lengthFrom(this.byte());
  }

  /** A number that is encoded as a length, and may use all 64 bits. */
  uint64(): bigint {
    const first = this.byte();
    if (first === LengthMark.Bits64) return this.region.view.getBigUint64(this.take(8));
    return BigInt(this.lengthFrom(first));
  }

  string(): Span {
    const { view } = this.region;
    const first = this.byte();
    switch (first) {
      case LengthMark.Int8:
        return digitsOf(view.getInt8(this.take(1)));
      case LengthMark.Int16:
        return digitsOf(view.getInt16(this.take(2), true));
      case LengthMark.Int32:
        return digitsOf(view.getInt32(this.take(4), true));
      case LengthMark.Compressed: {
        const packedBytes = this.withinLimit(this.length());
        const plainBytes = this.withinLimit(this.length());
        const packed = this.bytes(packedBytes);
        if ((this.unpackedBytes += plainBytes) > this.maxUnpackedBytes)
          throw new RdbError(`the compressed strings unpack to more than ${this.maxUnpackedBytes} bytes`);
        return decompressLzf(packed, plainBytes);
      }
      default:
        return this.bytes(this.withinLimit(this.lengthFrom(first)));
    }
  }

  /** Eight bytes, little-endian, as for a time in milliseconds. */
  int64(): bigint {
    return this.region.view.getBigInt64(this.take(8), true);
  }

  int32(): number {
    return this.region.view.getInt32(this.take(4), true);
  }

  double(): number {
    return this.region.view.getFloat64(this.take(8), true);
  }

  /** A score as Redis wrote it before release 4. NaN if it is not a number. */
  textScore(): number {
    const first = this.byte();
    if (first === ScoreMark.Infinity) return Infinity;
    if (first === ScoreMark.NegativeInfinity) return -Infinity;
    return first === ScoreMark.NotANumber ? NaN : (parseDouble(this.bytes(first)) ?? NaN);
  }

  private lengthFrom(first: number): number {
    if (first < LengthMark.Bits14) return first;
    if (first < LengthMark.Bits32) return ((first - LengthMark.Bits14) << 8) | this.byte();
    if (first === LengthMark.Bits32) return this.region.view.getUint32(this.take(4));
    expect(first === LengthMark.Bits64, 'a length has an unknown encoding');
    return Number(this.region.view.getBigUint64(this.take(8)));
  }

  private withinLimit(stringBytes: number): number {
    if (stringBytes <= this.maxStringBytes) return stringBytes;
    throw new RdbError(`a string claims ${stringBytes} bytes, and the limit is ${this.maxStringBytes}`);
  }

  /** Passes over `length` bytes, and returns where they start. */
  private take(length: number): number {
    if (this.at + length <= this.end) return (this.at += length) - length;
    this.wantedEnd = this.at + length;
    throw SHORT_INPUT;
  }

  private rewind(start: number, error: unknown): void {
    if (error !== SHORT_INPUT) throw error;
    this.at = start;
  }
}
