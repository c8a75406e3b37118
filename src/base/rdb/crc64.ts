/*
 * The checksum of RDB data: CRC-64 with the Jones polynomial, reflected, starting from 0.
 *
 * JavaScript has no fast 64-bit integers, so the sum is kept as two halves. It takes four bytes in each step ("slicing
 * by four"): table k holds the effect of a byte that is followed by k more bytes.
 */
import type { Span } from '../bytes/span.js';

export const CHECKSUM_BYTES = 8;

const POLYNOMIAL_HIGH = 0x95ac9329;
const POLYNOMIAL_LOW = 0xac4bc9b5;
const SLICES = 4;

/** Built at first use, so that a server which never needs them starts no slower. */
let tables: { lows: Int32Array; highs: Int32Array } | undefined;

function buildTables(): { lows: Int32Array; highs: Int32Array } {
  const [lows, highs] = [new Int32Array(SLICES * 256), new Int32Array(SLICES * 256)];
  for (let byte = 0; byte < 256; byte++) {
    let [low, high] = [byte, 0];
    for (let slice = 0; slice < SLICES; slice++) {
      for (let bit = 0; bit < 8; bit++) {
        const mask = -(low & 1);
        low = ((low >>> 1) | (high << 31)) ^ (POLYNOMIAL_LOW & mask);
        high = (high >>> 1) ^ (POLYNOMIAL_HIGH & mask);
      }
      lows[slice * 256 + byte] = low;
      highs[slice * 256 + byte] = high;
    }
  }
  return { lows, highs };
}

export class Crc64 {
  private low = 0;
  private high = 0;

  get value(): bigint {
    return (BigInt(this.high >>> 0) << 32n) | BigInt(this.low >>> 0);
  }

  update({ region: { view }, start, end }: Span): this {
    const { lows, highs } = (tables ??= buildTables());
    let { low, high } = this;
    let at = start;
    for (; at + SLICES <= end; at += SLICES) {
      const word = low ^ view.getInt32(at, true);
      const a = 768 + (word & 0xff);
      const b = 512 + ((word >>> 8) & 0xff);
      const c = 256 + ((word >>> 16) & 0xff);
      const d = word >>> 24;
      low = high ^ lows[a] ^ lows[b] ^ lows[c] ^ lows[d];
      high = highs[a] ^ highs[b] ^ highs[c] ^ highs[d];
    }
    for (; at < end; at++) {
      const index = (low ^ view.getUint8(at)) & 0xff;
      low = ((low >>> 8) | (high << 24)) ^ lows[index];
      high = (high >>> 8) ^ highs[index];
    }
    this.low = low;
    this.high = high;
    return this;
  }
}
