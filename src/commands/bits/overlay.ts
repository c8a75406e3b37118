import { byteOf, EMPTY_SPAN, Span } from '../../base/index.js';

/** Changes at most this far apart are merged: the bytes between take less journal space than a second edit would. */
const MAX_GAP_BYTES = 32;

/** A bitmap with changes that are not yet stored. Only the bytes that change are held. */
export class Overlay {
  private readonly changed = new Map<number, number>();
  private readonly stored: Span;

  constructor(stored: Span | null) {
    this.stored = stored ?? EMPTY_SPAN;
  }

  /** Reads a field as an unsigned number. */
  read(offset: number, bits: number): bigint {
    return BigInt.asUintN(bits, this.bytesAround(offset, bits) >> bitsAfter(offset, bits));
  }

  /** Writes the lowest `bits` bits of `value`, extending the bitmap if necessary. */
  write(offset: number, bits: number, value: bigint): void {
    const flipped = BigInt.asUintN(bits, value) ^ this.read(offset, bits);
    let bytes = this.bytesAround(offset, bits) ^ (flipped << bitsAfter(offset, bits));
    for (let at = byteOf(offset + bits - 1); at >= byteOf(offset); at--, bytes >>= 8n) {
      const byte = Number(bytes & 0xffn);
      if (at >= this.stored.length || byte !== this.byteAt(at)) this.changed.set(at, byte);
    }
  }

  /** The changed ranges in order, each copied to a new buffer. Nearby changes are merged. */
  patches(): { at: number; bytes: Span }[] {
    const ranges: { start: number; end: number }[] = [];
    for (const at of [...this.changed.keys()].sort((a, b) => a - b)) {
      const last = ranges.at(-1);
      if (last !== undefined && at - last.end <= MAX_GAP_BYTES) last.end = at + 1;
      else ranges.push({ start: at, end: at + 1 });
    }
    return ranges.map(({ start, end }) => {
      const bytes = new Span().allocate(end - start);
      for (let at = start; at < end; at++) bytes.region.bytes[bytes.start + at - start] = this.byteAt(at);
      return { at: start, bytes };
    });
  }

  private bytesAround(offset: number, bits: number): bigint {
    let bytes = 0n;
    for (let at = byteOf(offset); at <= byteOf(offset + bits - 1); at++)
      bytes = (bytes << 8n) | BigInt(this.byteAt(at));
    return bytes;
  }

  private byteAt(at: number): number {
    const { region, start, length } = this.stored;
    return this.changed.get(at) ?? (at < length ? region.bytes[start + at] : 0);
  }
}

/** The number of bits between the end of a field and the end of its last byte. */
function bitsAfter(offset: number, bits: number): bigint {
  return BigInt(7 - ((offset + bits - 1) % 8));
}
