/** A buffer with a `DataView` over it, so that the hot path can move four bytes at a time at any alignment. */
export class Region {
  readonly bytes: Buffer;
  readonly view: DataView;
  /** Cached, because the getters `buffer` and `byteOffset` are calls into the runtime. */
  private readonly memory: ArrayBufferLike;
  private readonly memoryOffset: number;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
    this.memory = bytes.buffer;
    this.memoryOffset = bytes.byteOffset;
    this.view = new DataView(this.memory, this.memoryOffset, bytes.length);
  }

  /** Allocates an uninitialised region that shares no memory with other buffers. */
  static allocate(size: number): Region {
    return new Region(Buffer.allocUnsafeSlow(size));
  }

  /** A view of the bytes, not a copy. A `Uint8Array` is faster to create than a `Buffer`. */
  slice(start: number, end: number): Uint8Array {
    return new Uint8Array(this.memory, this.memoryOffset + start, end - start);
  }
}

export const EMPTY_REGION = Region.allocate(0);

/** Below this size a loop beats the fixed cost of a native call. */
const NATIVE_CALL_BYTES = 160;

/** Copies `source[start, end)` to `target` at `at`. The two ranges must not overlap. */
export function copyBytes(source: Region, start: number, end: number, target: Region, at: number): void {
  if (end - start > NATIVE_CALL_BYTES) {
    target.bytes.set(source.slice(start, end), at);
    return;
  }
  const from = source.view;
  const to = target.view;
  // Unrolling to four words per iteration makes a 100-byte copy take a third less time.
  for (; start + 16 <= end; start += 16, at += 16) {
    to.setInt32(at, from.getInt32(start, true), true);
    to.setInt32(at + 4, from.getInt32(start + 4, true), true);
    to.setInt32(at + 8, from.getInt32(start + 8, true), true);
    to.setInt32(at + 12, from.getInt32(start + 12, true), true);
  }
  for (; start + 4 <= end; start += 4, at += 4) to.setInt32(at, from.getInt32(start, true), true);
  for (; start < end; start++, at++) to.setUint8(at, from.getUint8(start));
}

export function equalBytes(a: Region, aStart: number, b: Region, bStart: number, length: number): boolean {
  const left = a.view;
  const right = b.view;
  let done = 0;
  for (; done + 4 <= length; done += 4) {
    if (left.getInt32(aStart + done, true) !== right.getInt32(bStart + done, true)) return false;
  }
  for (; done < length; done++) {
    if (left.getUint8(aStart + done) !== right.getUint8(bStart + done)) return false;
  }
  return true;
}
