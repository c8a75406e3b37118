/** A buffer with a `DataView` over it, so that the hot path can move several bytes at a time at any alignment. */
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
const NATIVE_CALL_BYTES = 320;
const BLOCK_BYTES = 16;

/** Copies `source[start, end)` to `target` at `at`. The two ranges must not overlap. */
export function copyBytes(source: Region, start: number, end: number, target: Region, at: number): void {
  const length = end - start;
  if (length > NATIVE_CALL_BYTES) target.bytes.set(source.slice(start, end), at);
  else if (length < BLOCK_BYTES || !copyBlocks(source.view, start, end, target.view, at))
    copyWords(source.view, start, end, target.view, at);
}

/**
 * Copies at least one block of 16 bytes, as doubles, which are the widest values that V8 moves without allocating.
 * Returns false if it gives up on bytes that spell a NaN, because JavaScript need not preserve a NaN's bits.
 */
function copyBlocks(from: DataView, start: number, end: number, to: DataView, at: number): boolean {
  const lastBlock = end - BLOCK_BYTES;
  const shift = at - start;
  // The last block overlaps the one before it, which saves a loop over the remaining bytes.
  for (let block = start; ; block = Math.min(block + BLOCK_BYTES, lastBlock)) {
    const first = from.getFloat64(block, true);
    const second = from.getFloat64(block + 8, true);
    if (Number.isNaN(first) || Number.isNaN(second)) return false;
    to.setFloat64(block + shift, first, true);
    to.setFloat64(block + shift + 8, second, true);
    if (block === lastBlock) return true;
  }
}

function copyWords(from: DataView, start: number, end: number, to: DataView, at: number): void {
  for (; start + 4 <= end; start += 4, at += 4) to.setInt32(at, from.getInt32(start, true), true);
  for (; start < end; start++, at++) to.setUint8(at, from.getUint8(start));
}

export function equalBytes(a: Region, aStart: number, b: Region, bStart: number, length: number): boolean {
  const left = a.view;
  const right = b.view;
  if (length < 4) {
    for (let at = 0; at < length; at++)
      if (left.getUint8(aStart + at) !== right.getUint8(bStart + at)) return false;
    return true;
  }
  // As in `copyBlocks`, the last word overlaps the one before it.
  const lastWord = length - 4;
  for (let at = 0; ; at = Math.min(at + 4, lastWord)) {
    if (left.getInt32(aStart + at, true) !== right.getInt32(bStart + at, true)) return false;
    if (at === lastWord) return true;
  }
}
