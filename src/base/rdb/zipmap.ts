/*
 * A zipmap holds a small hash in the oldest files:
 *
 *     | count of fields:u8 | fields | 0xff |
 *     a field:    | length | name | length | spare:u8 | value | `spare` unused bytes |
 *
 * A length is one byte, or 0xfe and a u32. A count of 0xfe means that the fields were not counted.
 */
import type { Span } from '../bytes/span.js';
import { END_MARK, PackedEntries } from './packed-entries.js';

const LONG = 0xfe;

/** Names and values alternate as its entries. */
export class Zipmap extends PackedEntries {
  private isAtValue = false;

  constructor(block: Span) {
    super(block, 'a zipmap');
    const count = this.takeByte();
    if (count !== LONG) this.claimedCount = 2 * count;
    this.takeEndMark();
  }

  protected readEntry(): Span {
    const first = this.takeByte();
    this.check(first !== END_MARK, 'has a damaged entry');
    const length = first === LONG ? this.takeUnsigned(4) : first;
    const spareBytes = this.isAtValue ? this.takeByte() : 0;
    const entry = this.takeString(length);
    this.take(spareBytes);
    this.isAtValue = !this.isAtValue;
    return entry;
  }
}
