/* The file of `--vectors`: bare rows of little-endian float32. */
import { readFileSync } from 'node:fs';
import type { Matrix } from '../../src/base/input/npy-matrix.js';

export const DIM = 300;

export function readVectors(path: string, leastRows: number): Matrix {
  const bytes = new Uint8Array(readFileSync(path));
  const rows = bytes.length / (DIM * Float32Array.BYTES_PER_ELEMENT);
  if (!Number.isInteger(rows) || rows < leastRows)
    throw new Error(`${path} is not ${leastRows} or more rows of ${DIM} float32 numbers`);
  return { rows, columns: DIM, values: new Float32Array(bytes.buffer) };
}
