/*
 * A listpack holds a small collection since Redis 7, and a run of a stream's entries since Redis 5:
 *
 *     | total bytes:u32 | count:u16 | entries | 0xff |
 *
 * An entry is in one of these forms, and is followed by its own size, so that Redis can walk backwards:
 *
 *     | 0xxxxxxx |                          an integer up to 127
 *     | 10xxxxxx | bytes |                  a string, with a length of 6 bits
 *     | 110xxxxx | xxxxxxxx |               a signed integer of 13 bits
 *     | 1110xxxx | xxxxxxxx | bytes |       a string, with a length of 12 bits
 *     | 0xf0 | length:u32 | bytes |         a string
 *     | 0xf1 to 0xf4 | integer |            a signed integer of 2, 3, 4 or 8 bytes
 */
import { ByteBuilder } from '../bytes/byte-builder.js';
import type { Int64 } from '../bytes/integer.js';
import type { Span } from '../bytes/span.js';
import { END_MARK, PackedEntries, UNCOUNTED } from './packed-entries.js';

const HEADER_BYTES = 6;
const Mark = {
  String6: 0x80,
  Int13: 0xc0,
  String12: 0xe0,
  String32: 0xf0,
  Int16: 0xf1,
  Int64: 0xf4,
} as const;
/** The sizes of the integers from `Mark.Int16` on. */
const INTEGER_BYTES = [2, 3, 4, 8];
const INITIAL_BYTES = 256;

/** The size after an entry has seven bits in each byte. */
function sizeBytesOf(entryBytes: number): number {
  return Math.ceil((32 - Math.clz32(entryBytes)) / 7);
}

/**
 * Servers disagree about an entry whose size just fills two or more bytes, such as 16,383. Redis 7 puts a zero byte
 * before that size, Redis 8.8 and Valkey 9 do not, and neither reads the other's form correctly.
 */
function isDisputed(entryBytes: number, sizeBytes: number): boolean {
  return sizeBytes > 1 && entryBytes === 2 ** (7 * sizeBytes) - 1;
}

/** The byte of an entry's size that has `rank` more bytes after it. Every byte but the first has its top bit set. */
function sizeByteOf(entryBytes: number, rank: number, sizeBytes: number): number {
  return ((entryBytes >>> (7 * rank)) & 0x7f) | (rank === sizeBytes - 1 ? 0 : 0x80);
}

export class Listpack extends PackedEntries {
  constructor(block: Span) {
    super(block, 'a listpack');
    this.check(this.takeUnsigned(4) === block.length, 'has a wrong size');
    const count = this.takeUnsigned(2);
    if (count !== UNCOUNTED) this.claimedCount = count;
    this.takeEndMark();
  }

  protected readEntry(): Span | Int64 {
    const start = this.at;
    const entry = this.readContent(this.takeByte());
    const entryBytes = this.at - start;
    let sizeBytes = sizeBytesOf(entryBytes);
    if (this.bytes[this.at] === 0 && isDisputed(entryBytes, sizeBytes)) sizeBytes++;
    for (let rank = sizeBytes - 1; rank >= 0; rank--)
      this.check(this.takeByte() === sizeByteOf(entryBytes, rank, sizeBytes), 'has a damaged entry');
    return entry;
  }

  private readContent(first: number): Span | Int64 {
    if (first < Mark.String6) return first;
    if (first < Mark.Int13) return this.takeString(first - Mark.String6);
    // Shifting the 13 bits to the top and back extends their sign.
    if (first < Mark.String12) return ((((first - Mark.Int13) << 8) | this.takeByte()) << 19) >> 19;
    if (first < Mark.String32) return this.takeString(((first - Mark.String12) << 8) | this.takeByte());
    if (first === Mark.String32) return this.takeString(this.takeUnsigned(4));
    this.check(first <= Mark.Int64, 'has an entry of an unknown encoding');
    return this.takeSigned(INTEGER_BYTES[first - Mark.Int16]);
  }
}

export class ListpackWriter {
  /** Whether an entry is in a form that only the newest servers read; see `isDisputed`. */
  hasDisputedEntry = false;
  private readonly bytes = new ByteBuilder(INITIAL_BYTES);
  private count = 0;

  get length(): number {
    return this.bytes.length;
  }

  string(string: Span): this {
    const { bytes } = this;
    const { length } = string;
    const start = bytes.length;
    if (length < 2 ** 6) this.byte(Mark.String6 + length);
    else if (length < 2 ** 12) this.byte(Mark.String12 + (length >> 8)).byte(length & 0xff);
    else this.byte(Mark.String32).bytes.appendUint32(length);
    bytes.append(string);
    return this.endEntry(start);
  }

  integer(integer: Int64): this {
    const { bytes } = this;
    const start = bytes.length;
    if (integer >= 0 && integer < Mark.String6) return this.byte(Number(integer)).endEntry(start);
    if (integer >= -(2 ** 12) && integer < 2 ** 12) {
      const bits = Number(integer) & (2 ** 13 - 1);
      this.byte(Mark.Int13 + (bits >> 8)).byte(bits & 0xff);
      return this.endEntry(start);
    }
    const form = INTEGER_BYTES.findIndex(
      (size) => size === 8 || (integer >= -(2 ** (8 * size - 1)) && integer < 2 ** (8 * size - 1)),
    );
    const size = INTEGER_BYTES[form];
    const at = this.byte(Mark.Int16 + form).bytes.extend(size);
    if (size === 8) bytes.region.bytes.writeBigInt64LE(BigInt(integer), at);
    else bytes.region.bytes.writeIntLE(Number(integer), at, size);
    return this.endEntry(start);
  }

  /** Adds the entries of another writer. */
  append(other: ListpackWriter): this {
    this.bytes.append(other.bytes.span());
    this.count += other.count;
    this.hasDisputedEntry ||= other.hasDisputedEntry;
    return this;
  }

  /** Adds the header and the end mark, and returns the listpack. Nothing more may be written. */
  finish(): Span {
    const { bytes } = this.byte(END_MARK);
    bytes.resizeRange(0, 0, HEADER_BYTES);
    bytes.region.view.setUint32(0, bytes.length, true);
    bytes.region.view.setUint16(4, Math.min(this.count, UNCOUNTED), true);
    return bytes.span();
  }

  private byte(byte: number): this {
    const at = this.bytes.extend(1);
    this.bytes.region.bytes[at] = byte;
    return this;
  }

  private endEntry(start: number): this {
    const entryBytes = this.bytes.length - start;
    const sizeBytes = sizeBytesOf(entryBytes);
    for (let rank = sizeBytes - 1; rank >= 0; rank--) this.byte(sizeByteOf(entryBytes, rank, sizeBytes));
    this.count++;
    this.hasDisputedEntry ||= isDisputed(entryBytes, sizeBytes);
    return this;
  }
}
