/*
 * An intset holds a small set whose members are all integers, in rising order:
 *
 *     | bytes for each integer:u32 | count:u32 | integers |
 */
import type { Int64 } from '../bytes/integer.js';
import type { Span } from '../bytes/span.js';
import { PackedEntries } from './packed-entries.js';

export class Intset extends PackedEntries {
  private readonly integerBytes: number;
  private previous: Int64 = -Infinity;

  constructor(block: Span) {
    super(block, 'an intset');
    this.integerBytes = this.takeUnsigned(4);
    this.claimedCount = this.takeUnsigned(4);
    this.check([2, 4, 8].includes(this.integerBytes), 'has integers of an unknown size');
  }

  protected readEntry(): Int64 {
    const integer = this.takeSigned(this.integerBytes);
    this.check(integer > this.previous, 'is out of order, or has a member twice');
    return (this.previous = integer);
  }
}
