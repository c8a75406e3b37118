/*
 * A ziplist holds a small list, hash or sorted set before Redis 7:
 *
 *     | total bytes:u32 | offset of the last entry:u32 | count:u16 | entries | 0xff |
 *
 * An entry starts with the size of the entry before it: one byte, or 0xfe and a u32. One of these forms follows:
 *
 *     | 00xxxxxx | bytes |                         a string, with a length of 6 bits
 *     | 01xxxxxx | xxxxxxxx | bytes |              a string, with a length of 14 bits
 *     | 10000000 | length:u32 | bytes |            a string, whose length is big-endian
 *     | 0xf1 to 0xfd |                             an integer from 0 to 12
 *     | a byte in `INTEGER_BYTES` | integer |      a signed integer
 */
import type { Int64 } from '../bytes/integer.js';
import type { Span } from '../bytes/span.js';
import { END_MARK, PackedEntries, UNCOUNTED } from './packed-entries.js';

const LONG_SIZE = 0xfe;
const Mark = { String14: 0x40, String32: 0x80, Integers: 0xc0, Zero: 0xf1, Twelve: 0xfd } as const;
const INTEGER_BYTES = new Map([
  [0xfe, 1],
  [0xc0, 2],
  [0xf0, 3],
  [0xd0, 4],
  [0xe0, 8],
]);

export class Ziplist extends PackedEntries {
  private readonly lastEntryAt: number;
  private previousBytes = 0;

  constructor(block: Span) {
    super(block, 'a ziplist');
    this.check(this.takeUnsigned(4) === block.length, 'has a wrong size');
    this.lastEntryAt = block.start + this.takeUnsigned(4);
    const count = this.takeUnsigned(2);
    if (count !== UNCOUNTED) this.claimedCount = count;
    this.takeEndMark();
  }

  protected readEntry(): Span | Int64 {
    const start = this.at;
    const first = this.takeByte();
    const previousBytes = first === LONG_SIZE ? this.takeUnsigned(4) : first;
    this.check(first !== END_MARK && previousBytes === this.previousBytes, 'has a damaged entry');
    const entry = this.readContent(this.takeByte());
    this.previousBytes = this.at - start;
    this.check(this.at < this.end || start === this.lastEntryAt, 'has a wrong offset for its last entry');
    return entry;
  }

  private readContent(first: number): Span | Int64 {
    if (first < Mark.String14) return this.takeString(first);
    if (first < Mark.String32) return this.takeString(((first - Mark.String14) << 8) | this.takeByte());
    if (first < Mark.Integers) return this.takeString(this.bytes.readUInt32BE(this.take(4)));
    if (first >= Mark.Zero && first <= Mark.Twelve) return first - Mark.Zero;
    const size = INTEGER_BYTES.get(first) ?? 0;
    this.check(size > 0, 'has an entry of an unknown encoding');
    return this.takeSigned(size);
  }
}
