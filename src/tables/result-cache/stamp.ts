/*
 * A stamp is the trailer of a computed or loaded record, and says which inputs the record depends on. Numbers are
 * little-endian.
 *
 *     signature:f64  validUntil:f64  checkedVersion:f64  checkedAt:f64  epoch:i32  then for each leaf  hash:i32
 *
 * The leaves are the raw and loaded keys that the record derives from, at any depth. The record was known to be current
 * at store version `checkedVersion`, at the time `checkedAt`.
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
