/*
 * A HyperLogLog estimates how many distinct elements it has seen. It has 16,384 small counters, its registers. An
 * element's hash picks a register and gives a rank: one more than the number of trailing zeros in the rest of the hash.
 * Each register keeps the highest rank that it has been given.
 *
 * The value is an ordinary string with exactly Redis's bytes, so `GET` and `SET` copy it between the two servers:
 *
 *     0        4             5          8                   16
 *     | "HYLL" | encoding:u8 | unused:3 | cached count:u64le | registers |
 *
 * The top bit of the cached count is set while that count is out of date. The dense encoding packs each register into
 * six bits, from the lowest bit of the first byte up. sparse.ts describes the other encoding.
 */
import { type Int64, ReplyError, type Span } from '../../base/index.js';

export const INDEX_BITS = 14;
export const REGISTERS = 1 << INDEX_BITS;
export const MAX_RANK = 64 - INDEX_BITS + 1;
const REGISTER_BITS = 6;
export const REGISTER_MASK = (1 << REGISTER_BITS) - 1;

export const MAGIC = 'HYLL';
export const ENCODING_AT = 4;
export const Encoding = { Dense: 0, Sparse: 1 } as const;
export const COUNT_AT = 8;
export const COUNT_BYTES = 8;
export const HEADER_BYTES = COUNT_AT + COUNT_BYTES;
/** The byte of the cached count that holds `STALE_BIT`. */
export const STALE_AT = HEADER_BYTES - 1;
export const STALE_BIT = 0x80;
export const DENSE_BYTES = HEADER_BYTES + (REGISTERS * REGISTER_BITS) / 8;

export function corrupted(): ReplyError {
  return new ReplyError('INVALIDOBJ Corrupted HLL object detected');
}

/** Checks the header and the size. As in Redis, damaged sparse registers are found only when they are read. */
export function checkHyperLogLog(value: Span): Span {
  const isValid =
    value.length >= HEADER_BYTES &&
    value.startsWith(MAGIC) &&
    (isDense(value) ? value.length === DENSE_BYTES : encodingOf(value) === Encoding.Sparse);
  if (!isValid) throw new ReplyError('WRONGTYPE Key is not a valid HyperLogLog string value.');
  return value;
}

function encodingOf({ region, start }: Span): number {
  return region.bytes[start + ENCODING_AT];
}

export function isDense(value: Span): boolean {
  return encodingOf(value) === Encoding.Dense;
}

/** Null if the count is out of date. */
export function cachedCountOf({ region: { bytes, view }, start }: Span): Int64 | null {
  if ((bytes[start + STALE_AT] & STALE_BIT) !== 0) return null;
  const at = start + COUNT_AT;
  return view.getUint32(at + 4, true) === 0 ? view.getUint32(at, true) : view.getBigInt64(at, true);
}

/** The offset in a dense value of the byte in which a register starts. */
export function denseOffsetOf(index: number): number {
  return HEADER_BYTES + ((index * REGISTER_BITS) >> 3);
}

/** Whether a dense register continues in the byte after `denseOffsetOf`. */
export function spansTwoBytes(index: number): boolean {
  return shiftOf(index) + REGISTER_BITS > 8;
}

function shiftOf(index: number): number {
  return (index * REGISTER_BITS) & 7;
}

export function denseRegister({ region: { bytes }, start }: Span, index: number): number {
  const at = start + denseOffsetOf(index);
  const bits = spansTwoBytes(index) ? bytes[at] | (bytes[at + 1] << 8) : bytes[at];
  return (bits >> shiftOf(index)) & REGISTER_MASK;
}

export function setDenseRegister(value: Span, index: number, rank: number): void {
  const { bytes } = value.region;
  const at = value.start + denseOffsetOf(index);
  const flipped = (denseRegister(value, index) ^ rank) << shiftOf(index);
  bytes[at] ^= flipped;
  if (spansTwoBytes(index)) bytes[at + 1] ^= flipped >> 8;
}
