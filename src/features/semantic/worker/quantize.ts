import { cosine } from '../cosine.js';

export interface Quantized {
  readonly codes: Int8Array;
  /** The distance between the two as unit vectors. No cosine with the codes is further than this from the true one. */
  readonly error: number;
}

/** The largest component gets the largest code. A cosine needs no scale. */
export function quantize(vector: Float32Array): Quantized {
  let largest = 0;
  for (let at = 0; at < vector.length; at++) largest = Math.max(largest, Math.abs(vector[at]));
  const codes = new Int8Array(vector.length);
  for (let at = 0; at < vector.length; at++) codes[at] = Math.round((vector[at] / largest) * 127);
  return { codes, error: Math.sqrt(Math.max(2 - 2 * cosine(vector, codes), 0)) };
}
