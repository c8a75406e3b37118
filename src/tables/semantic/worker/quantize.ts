import { cosine } from '../cosine.js';

export interface Quantized {
  readonly codes: Int8Array;
  /**
   * The distance between the vector and its codes, both scaled to unit length. It bounds the error of any cosine that
   * is computed from the codes.
   */
  readonly error: number;
}

/** Quantizes to int8, with the largest magnitude mapped to 127. The scale is not kept, since a cosine ignores it. */
export function quantize(vector: Float32Array): Quantized {
  let largest = 0;
  for (let at = 0; at < vector.length; at++) largest = Math.max(largest, Math.abs(vector[at]));
  const codes = new Int8Array(vector.length);
  for (let at = 0; at < vector.length; at++) codes[at] = Math.round((vector[at] / largest) * 127);
  return { codes, error: Math.sqrt(Math.max(2 - 2 * cosine(vector, codes), 0)) };
}
