import { SOCKET_BUFFERS } from './region-pool.js';
import { copyBytes, EMPTY_REGION, type Region } from './region.js';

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
    SOCKET_BUFFERS.giveBack(this.region);
    this.region = EMPTY_REGION;
    this.start = this.end = 0;
  }

  /** Room grows with the bytes that arrive, never with a length that a client merely announces. */
  private makeRoom(needed: number, expectedBytes: number): void {
    const { region, start, end } = this;
    if (needed * 1.5 <= region.bytes.length) {
      region.bytes.copyWithin(0, start, end);
    } else {
      const isLargeValue = expectedBytes > needed * 1.25;
      // Long strides toward a known size leave fewer buffers behind for the collector.
      const bytes = isLargeValue
        ? Math.min(needed * 16, expectedBytes + SOCKET_BUFFERS.regionBytes)
        : needed * 2;
      this.region = SOCKET_BUFFERS.take(needed <= SOCKET_BUFFERS.regionBytes ? needed : bytes);
      copyBytes(region, start, end, this.region, 0);
      SOCKET_BUFFERS.giveBack(region);
    }
    this.start = 0;
    this.end = end - start;
  }
}
