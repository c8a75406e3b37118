/*
 * How a vector is stored: the value of a record with `Trait.Vector`. A read with `PACKED` returns the same bytes.
 * Numbers are little-endian.
 *
 *     0              2                4                8           12
 *     | encoding:u16 | dimensions:u16 | projection:u32 | scale:f32 | a code for each dimension |
 *
 * `projection` is the id of the matrix that reduced the vector's dimensions, or 0 if none did.
 *
 * Each number is its code times the scale. Scales are chosen so that the product is exact in float32. Packing what was
 * unpacked therefore changes nothing, however often a vector is copied between tables or servers.
 */
import { copyBytes, halfValues, Region, Span, toHalf } from '../../base/index.js';

/** A packed vector's `encoding` field is an index into this list. */
export const ENCODINGS = ['float32', 'fp16', 'int8'] as const;
export type Encoding = (typeof ENCODINGS)[number];

export const FLOAT_BYTES = 4;
export const MAX_FLOAT = 2 ** 128 - 2 ** 104;
export const MAX_DIMENSIONS = 0xffff;
export const NO_PROJECTION = 0;

const [FLOAT32, FP16] = [0, 1];
const [DIMENSIONS, PROJECTION, SCALE, CODES] = [2, 4, 8, 12];
const CODE_BYTES = { float32: 4, fp16: 2, int8: 1 };
const SMALLEST_FLOAT = 2 ** -149;
const MAX_INT8_CODE = 127;
/** The significant bits of an int8 scale. With a code's seven bits, they fill the 24 of a float32's significand. */
const INT8_SCALE_BITS = 17;
/** The largest number is scaled to this power of two, where it cannot round to infinity. */
const FP16_TOP_EXPONENT = 14;
const MAX_FP16_CODE = 2 ** (FP16_TOP_EXPONENT + 1) - 16;

export function packedBytes(encoding: Encoding, dimensions: number): number {
  return CODES + dimensions * CODE_BYTES[encoding];
}

export function dimensionsOf({ region, start }: Span): number {
  return region.view.getUint16(start + DIMENSIONS, true);
}

export function projectionOf({ region, start }: Span): number {
  return region.view.getUint32(start + PROJECTION, true);
}

/** The numbers must be finite. */
export function pack(numbers: Float32Array, encoding: Encoding, projection = NO_PROJECTION): Span {
  const packed = new Span().allocate(packedBytes(encoding, numbers.length));
  const { view } = packed.region;
  const scale = scaleFor(numbers, encoding);
  view.setUint16(packed.start, ENCODINGS.indexOf(encoding), true);
  view.setUint16(packed.start + DIMENSIONS, numbers.length, true);
  view.setUint32(packed.start + PROJECTION, projection, true);
  view.setFloat32(packed.start + SCALE, scale, true);
  const at = packed.start + CODES;
  if (encoding === 'float32') {
    packed.region.bytes.set(new Uint8Array(numbers.buffer, numbers.byteOffset, numbers.byteLength), at);
  } else if (encoding === 'fp16') {
    for (let index = 0; index < numbers.length; index++)
      view.setUint16(at + index * 2, toHalf(clamp(numbers[index] / scale, MAX_FP16_CODE)), true);
  } else {
    for (let index = 0; index < numbers.length; index++)
      view.setInt8(at + index, Math.floor(numbers[index] / scale + 0.5));
  }
  return packed;
}

/** Writes the vector as float32, at any alignment. */
export function unpackInto(packed: Span, target: Region, at: number): void {
  const { region, start, end } = packed;
  const encoding = region.view.getUint16(start, true);
  const scale = region.view.getFloat32(start + SCALE, true);
  if (encoding === FLOAT32) copyBytes(region, start + CODES, end, target, at);
  else if (encoding === FP16) unpackHalves(packed, scale, target.view, at);
  else unpackInt8s(packed, scale, target.view, at);
}

export function unpack(packed: Span): Float32Array {
  const numbers = new Float32Array(dimensionsOf(packed));
  unpackInto(packed, new Region(Buffer.from(numbers.buffer)), 0);
  return numbers;
}

function unpackHalves({ region: { view }, start, end }: Span, scale: number, to: DataView, at: number): void {
  const values = halfValues();
  for (start += CODES; start < end; start += 2, at += FLOAT_BYTES)
    to.setFloat32(at, values[view.getUint16(start, true)] * scale, true);
}

function unpackInt8s({ region: { view }, start, end }: Span, scale: number, to: DataView, at: number): void {
  for (start += CODES; start < end; start++, at += FLOAT_BYTES)
    to.setFloat32(at, view.getInt8(start) * scale, true);
}

function scaleFor(numbers: Float32Array, encoding: Encoding): number {
  if (encoding === 'float32') return 1;
  let largest = 0;
  for (const number of numbers) if (Math.abs(number) > largest) largest = Math.abs(number);
  if (largest === 0) return 1;
  if (encoding === 'fp16') return powerBelow(largest, FP16_TOP_EXPONENT);
  const ideal = largest / MAX_INT8_CODE;
  const step = powerBelow(ideal, INT8_SCALE_BITS - 1);
  const scale = Math.ceil(ideal / step) * step;
  // The scale was rounded up, so that no code overflows. Round it down if the largest code would unpack as infinity.
  return scale * MAX_INT8_CODE > MAX_FLOAT ? scale - step : scale;
}

/** The power of two `bits` places below the number's highest set bit, but at least the smallest float32. */
function powerBelow(number: number, bits: number): number {
  return Math.max(2 ** (Math.floor(Math.log2(number)) - bits), SMALLEST_FLOAT);
}

function clamp(number: number, limit: number): number {
  return number > limit ? limit : number < -limit ? -limit : number;
}
