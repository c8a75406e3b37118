import { SOCKET_BUFFERS } from './region-pool.js';
import { copyBytes, EMPTY_REGION, type Region } from './region.js';

/** The bytes that have been read from one connection and not yet processed. */
export class InputBuffer {
  region = EMPTY_REGION;
  start = 0;
  end = 0;

  get length(): number {
    return this.end - this.start;
  }

  /** `expectedBytes` is the size that the buffer is known to need. It keeps the buffer from growing far past that. */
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

  /** The buffer grows in proportion to the bytes received, never to a length that a client has only announced. */
  private makeRoom(needed: number, expectedBytes: number): void {
    const { region, start, end } = this;
    // Move the bytes to the front if that leaves a third of the buffer free. Otherwise take another buffer.
    if (needed * 1.5 <= region.bytes.length) {
      region.bytes.copyWithin(0, start, end);
    } else {
      const isLargeValue = expectedBytes > needed * 1.25;
      // Growing in large steps toward a known size leaves fewer discarded buffers for the garbage collector.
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
