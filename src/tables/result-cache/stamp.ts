/*
 * A stamp is the trailer of a computed or loaded record, and says which inputs the record depends on. Numbers are
 * little-endian, and times are Unix milliseconds.
 *
 *     offset  field           type  meaning
 *     0       signature       f64   differs whenever the values of the record's inputs do
 *     8       validUntil      f64   when the record goes out of date, even if no input changes
 *     16      checkedVersion  f64   the store's version when the record was last known to be current
 *     24      checkedAt       f64   the time at which its inputs were last read
 *     32      epoch           i32   a checksum of the table's definition and latest invalidation
 *     36...   leaves          i32   one key hash for each leaf
 *
 * The leaves are the written and loaded keys that the record derives from, at any depth. The store's version is a
 * counter that rises with every change.
 */
import { EMPTY_REGION, Span } from '../../base/index.js';
import { TRAILER_SIZE_BYTES } from '../../storage/index.js';
import type { Result } from '../result.js';

const VALID_UNTIL = 8;
const CHECKED_VERSION = 16;
const CHECKED_AT = 24;
const EPOCH = 32;
const LEAVES = 36;

/** The moment at which a result's inputs were read. */
export interface Check {
  readonly version: number;
  readonly at: number;
}

/** What a result was made from, and when: the part of a stamp that is not in the `Result`. */
export interface Provenance {
  readonly epoch: number;
  readonly leaves: readonly number[];
  readonly check: Check;
}

/** A reusable view that reads and updates a stamp in place. */
export class Stamp {
  leafCount = 0;
  private view = EMPTY_REGION.view;
  private start = 0;

  get signature(): number {
    return this.view.getFloat64(this.start, true);
  }

  get validUntil(): number {
    return this.view.getFloat64(this.start + VALID_UNTIL, true);
  }

  get checkedVersion(): number {
    return this.view.getFloat64(this.start + CHECKED_VERSION, true);
  }

  get checkedAt(): number {
    return this.view.getFloat64(this.start + CHECKED_AT, true);
  }

  get epoch(): number {
    return this.view.getInt32(this.start + EPOCH, true);
  }

  open({ region, start, end }: Span): this {
    this.view = region.view;
    this.start = start;
    this.leafCount = (end - start - LEAVES) >> 2;
    return this;
  }

  leaf(index: number): number {
    return this.view.getInt32(this.start + LEAVES + index * 4, true);
  }

  leaves(): number[] {
    const leaves: number[] = [];
    for (let index = 0; index < this.leafCount; index++) leaves.push(this.leaf(index));
    return leaves;
  }

  renewVersion(version: number): void {
    this.view.setFloat64(this.start + CHECKED_VERSION, version, true);
  }

  /** Records that the inputs were read again, and were unchanged. */
  renew({ version, at }: Check): void {
    this.renewVersion(version);
    this.view.setFloat64(this.start + CHECKED_AT, at, true);
  }
}

export function stampBytesOf(leafCount: number): number {
  return LEAVES + leafCount * 4;
}

/** Returns the bytes of a stamped record: the value, the stamp, and then the stamp's length. */
export function withStamp(
  value: Span,
  { signature, validUntil }: Result,
  { epoch, leaves, check }: Provenance,
): Span {
  const stampBytes = stampBytesOf(leaves.length);
  const whole = new Span().allocate(value.length + stampBytes + TRAILER_SIZE_BYTES);
  const { view } = whole.region;
  const start = value.copyTo(whole.region, whole.start);
  view.setFloat64(start, signature, true);
  view.setFloat64(start + VALID_UNTIL, validUntil, true);
  view.setFloat64(start + CHECKED_VERSION, check.version, true);
  view.setFloat64(start + CHECKED_AT, check.at, true);
  view.setInt32(start + EPOCH, epoch, true);
  leaves.forEach((hash, index) => {
    view.setInt32(start + LEAVES + index * 4, hash, true);
  });
  view.setUint32(start + stampBytes, stampBytes, true);
  return whole;
}
