import { parseDouble } from '../bytes/double.js';
import { type Int64, parseInt64 } from '../bytes/integer.js';
import { Span } from '../bytes/span.js';
import { digitsOf } from './input.js';
import { expect, RdbError } from './rdb-error.js';

/** Ends a listpack, a ziplist and a zipmap. */
export const END_MARK = 0xff;
/** The count in the header of a listpack or a ziplist that has this many entries or more. */
export const UNCOUNTED = 0xffff;

/**
 * Redis keeps a small collection in one block of bytes, and RDB stores that block as a string. There are four layouts:
 * listpack, ziplist, zipmap and intset. This is the base of their readers. An entry is a string or an integer, and can
 * be read as either.
 */
export abstract class PackedEntries {
  protected readonly bytes: Buffer;
  protected at: number;
  /** Where the entries end. */
  protected end: number;
  /** The count in the header, or null if the header does not say. */
  protected claimedCount: number | null = null;
  private count = 0;

  constructor(
    private readonly block: Span,
    private readonly layout: string,
  ) {
    this.bytes = block.region.bytes;
    this.at = block.start;
    this.end = block.end;
  }

  /** Whether there is another entry. Once there is none, this also checks the header's count. */
  hasNext(): boolean {
    if (this.at < this.end) return true;
    this.check(this.count === (this.claimedCount ?? this.count), 'has a wrong count of entries');
    return false;
  }

  string(): Span {
    const entry = this.next();
    return entry instanceof Span ? entry : digitsOf(entry);
  }

  integer(): Int64 {
    const entry = this.next();
    const integer = entry instanceof Span ? parseInt64(entry) : entry;
    expect(integer !== null, 'text stands in the place of an integer');
    return integer;
  }

  /** NaN if the entry is not a number. */
  score(): number {
    const entry = this.next();
    return entry instanceof Span ? (parseDouble(entry) ?? NaN) : Number(entry);
  }

  protected abstract readEntry(): Span | Int64;

  protected check(condition: boolean, fault: string): void {
    if (!condition) throw new RdbError(`${this.layout} ${fault}`);
  }

  /** Checks for the mark after the last entry, and leaves it out of the entries. */
  protected takeEndMark(): void {
    this.check(this.at < this.end && this.bytes[--this.end] === END_MARK, 'lacks its end mark');
  }

  /** Passes over `length` bytes, and returns where they start. */
  protected take(length: number): number {
    this.check(this.at + length <= this.end, 'is shorter than its contents claim');
    return (this.at += length) - length;
  }

  protected takeString(length: number): Span {
    return new Span().point(this.block.region, this.take(length), this.at);
  }

  protected takeByte(): number {
    return this.bytes[this.take(1)];
  }

  /** Little-endian, as is `takeSigned`. */
  protected takeUnsigned(length: number): number {
    return this.bytes.readUIntLE(this.take(length), length);
  }

  protected takeSigned(length: number): Int64 {
    const at = this.take(length);
    return length === 8 ? this.bytes.readBigInt64LE(at) : this.bytes.readIntLE(at, length);
  }

  private next(): Span | Int64 {
    this.check(this.at < this.end, 'has too few entries');
    this.count++;
    return this.readEntry();
  }
}
