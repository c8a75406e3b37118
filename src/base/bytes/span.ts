import { copyBytes, EMPTY_REGION, equalBytes, Region } from './region.js';

const SLAB_BYTES = 32 * 1024;
let slab = EMPTY_REGION;
let slabUsed = 0;

/**
 * A reusable view of a range of a `Region`, which is a buffer that something else owns.
 *
 * The hot path re-points a few spans rather than creating a `Buffer` for each key and value. So a
 * span returned by a method is valid only until the next call of that method.
 */
export class Span {
  region: Region = EMPTY_REGION;
  start = 0;
  end = 0;

  /** A span over a buffer, or over the UTF-8 bytes of a string. */
  static of(content: Buffer | string): Span {
    const bytes = typeof content === 'string' ? Buffer.from(content) : content;
    return new Span().point(new Region(bytes), 0, bytes.length);
  }

  /**
   * Points at new, uninitialised bytes. Small spans share one region (the "slab"), because creating a region is slow.
   */
  allocate(length: number): this {
    if (length > SLAB_BYTES / 4) return this.point(Region.allocate(length), 0, length);
    if (slabUsed + length > slab.bytes.length) [slab, slabUsed] = [Region.allocate(SLAB_BYTES), 0];
    return this.point(slab, slabUsed, (slabUsed += length));
  }

  /** A copy that stays valid after the original bytes are reused. */
  copy(): Span {
    const copy = new Span().allocate(this.length);
    this.copyTo(copy.region, copy.start);
    return copy;
  }

  get length(): number {
    return this.end - this.start;
  }

  point(region: Region, start: number, end: number): this {
    this.region = region;
    this.start = start;
    this.end = end;
    return this;
  }

  /** A new span over part of the same bytes. Offsets are relative to this span, and `to` is clamped to its end. */
  slice(from: number, to = Infinity): Span {
    return new Span().point(this.region, this.start + from, Math.min(this.start + to, this.end));
  }

  equals(other: Span): boolean {
    const length = this.length;
    return length === other.length && equalBytes(this.region, this.start, other.region, other.start, length);
  }

  /** `prefix` has one character for each byte. */
  startsWith(prefix: string): boolean {
    if (prefix.length > this.length) return false;
    const { bytes } = this.region;
    for (let at = 0; at < prefix.length; at++)
      if (bytes[this.start + at] !== prefix.charCodeAt(at)) return false;
    return true;
  }

  /** Copies the bytes to `target` and returns the position after them. */
  copyTo(target: Region, at: number): number {
    copyBytes(this.region, this.start, this.end, target, at);
    return at + this.length;
  }

  /** A view of the bytes, not a copy. */
  subarray(): Buffer {
    return this.region.bytes.subarray(this.start, this.end);
  }

  /** A string with one character per byte, which preserves binary data. */
  latin1(): string {
    return this.region.bytes.toString('latin1', this.start, this.end);
  }
}

export const EMPTY_SPAN: Span = new Span();

export function commonPrefixBytes(a: Span, b: Span): number {
  const left = a.region.view;
  const right = b.region.view;
  const most = Math.min(a.length, b.length);
  let same = 0;
  while (same + 4 <= most && left.getInt32(a.start + same) === right.getInt32(b.start + same)) same += 4;
  while (same < most && left.getUint8(a.start + same) === right.getUint8(b.start + same)) same++;
  return same;
}

/** Negative if `a` sorts before `b`, byte by byte. */
export function compareBytes(a: Span, b: Span): number {
  const same = commonPrefixBytes(a, b);
  if (same === a.length || same === b.length) return a.length - b.length;
  return a.region.bytes[a.start + same] - b.region.bytes[b.start + same];
}
