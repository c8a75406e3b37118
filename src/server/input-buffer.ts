import { copyBytes, EMPTY_REGION, Region } from '../bytes/region.js';

/** A buffer up to this size is kept while empty, since a connection that needed one will again. */
const RETAINED_BYTES = 16 * 1024;
const MIN_BYTES = 1024;

/** The bytes of one connection that have been read and not yet run. */
export class InputBuffer {
  region = EMPTY_REGION;
  start = 0;
  end = 0;

  get length(): number {
    return this.end - this.start;
  }

  /** `expectedBytes` is how much the buffer is known to need, which keeps it from growing far past that. */
  append(source: Region, from: number, to: number, expectedBytes: number): void {
    if (this.end + to - from > this.region.bytes.length)
      this.makeRoom(this.length + to - from, expectedBytes);
    copyBytes(source, from, to, this.region, this.end);
    this.end += to - from;
  }

  consumeTo(position: number): void {
    this.start = position;
    if (position < this.end) return;
    this.start = this.end = 0;
    if (this.region.bytes.length > RETAINED_BYTES) this.region = EMPTY_REGION;
  }

  /** Room grows with the bytes that arrive, never with a length that a client merely announces. */
  private makeRoom(needed: number, expectedBytes: number): void {
    const { region, start, end } = this;
    if (needed * 2 <= region.bytes.length) {
      region.bytes.copyWithin(0, start, end);
    } else {
      const doubled = Math.max(needed * 2, MIN_BYTES);
      const isLargeValue = expectedBytes > needed * 1.25;
      this.region = Region.allocate(
        isLargeValue ? Math.min(doubled, expectedBytes + RETAINED_BYTES) : doubled,
      );
      copyBytes(region, start, end, this.region, 0);
    }
    this.start = 0;
    this.end = end - start;
  }
}
