/* IEEE 754 half-precision floats. Node 20 has no `Float16Array`. */

const SIGN = 0x8000;
const FRACTION_BITS = 10;
const NOT_FINITE_EXPONENT = 0x1f;
const SMALLEST_NORMAL = 2 ** -14;
const SUBNORMAL_STEP = 2 ** -24;
/** The difference between the exponent biases of float32 and float16, shifted to a float32's exponent field. */
const REBIAS = (127 - 15) << 23;
const DROPPED_BITS = 23 - FRACTION_BITS;

const single = new Float32Array(1);
const singleBits = new Int32Array(single.buffer);
let values: Float32Array | null = null;

/**
 * The bits of the nearest half-precision float. The magnitude of `value` must be at most 65,504, the largest finite
 * half, and this is not checked. Ties round to even, except in subnormals, where they round away from zero.
 */
export function toHalf(value: number): number {
  single[0] = value;
  const sign = (singleBits[0] >>> 16) & SIGN;
  const magnitude = Math.abs(value);
  if (magnitude < SMALLEST_NORMAL) return sign | Math.round(magnitude / SUBNORMAL_STEP);
  const bits = (singleBits[0] & 0x7fffffff) - REBIAS;
  const nearlyHalfStep = (1 << (DROPPED_BITS - 1)) - 1;
  // The shift rounds down. Adding just under half a step first makes it round to nearest. Adding the lowest kept bit
  // too makes a tie round up only if that bit is 1, so a tie always ends on an even number.
  return sign | ((bits + nearlyHalfStep + ((bits >> DROPPED_BITS) & 1)) >> DROPPED_BITS);
}

/** A lookup table from the 16 bits of each half-precision float to its value. */
export function halfValues(): Float32Array {
  return (values ??= Float32Array.from({ length: 0x10000 }, (_, bits) => {
    const exponent = (bits & ~SIGN) >> FRACTION_BITS;
    const fraction = bits & ((1 << FRACTION_BITS) - 1);
    if (exponent === NOT_FINITE_EXPONENT) return fraction > 0 ? NaN : bits & SIGN ? -Infinity : Infinity;
    const steps = exponent === 0 ? fraction : (fraction + (1 << FRACTION_BITS)) * 2 ** (exponent - 1);
    return (bits & SIGN ? -steps : steps) * SUBNORMAL_STEP;
  }));
}
