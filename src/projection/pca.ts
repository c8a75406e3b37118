/*
 * Principal components by orthogonal iteration: a basis is multiplied by the sample's second moments and made
 * orthonormal again, until it stops gaining energy. That finds only the rows that are wanted. ml-matrix finds them
 * all, which took five seconds at 768 dimensions and grows with their cube.
 *
 * Vectors are scaled to length 1 first, as cosines see them. They are not centred: a table applies the matrix with
 * no mean, so a centred fit would drop what all vectors share, and shift every cosine.
 */
import type { Matrix } from '../input/npy-matrix.js';
import type { SeededRandom } from '../random/seeded-random.js';
import { addProducts, BLOCK_ROWS, dot, orthonormal, products, transposed, unit, zeros } from './algebra.js';

/** The second moments then take 128 MB. */
export const MAX_FIT_DIMENSIONS = 4096;

const MAX_ROUNDS = 100;
/** Of the whole energy, in one round. */
const LEAST_GAIN = 1e-5;
/** Added to the diagonal, where it moves no component, so that a sample of low rank still gives independent rows. */
const RIDGE = 1e-7;
/** So many vectors are summed at once, which keeps them in the processor's cache. */
const CHUNK_VECTORS = 128;

export type ProgressListener = (step: string) => void;

/** Its rows are orthonormal. No vector may be all zeros. */
export function fitProjection(
  vectors: readonly Float32Array[],
  rows: number,
  random: SeededRandom,
  onProgress: ProgressListener,
): Matrix {
  const moments = secondMoments(vectors, onProgress);
  const columns = moments.length;
  let basis = orthonormal(zeros(rows, columns).map((row) => row.map(() => random.float() - 0.5)));
  for (let round = 1, energy = 0, gain = 1; round <= MAX_ROUNDS && gain >= LEAST_GAIN; round++) {
    onProgress(`fitting, round ${round}`);
    const images = transposed(products(moments, basis));
    gain = basis.reduce((sum, row, index) => sum + dot(row, images[index]), 0) - energy;
    energy += gain;
    basis = orthonormal(images);
  }
  const values = new Float32Array(rows * columns);
  for (const [index, row] of basis.entries()) values.set(row, index * columns);
  return { rows, columns, values };
}

function secondMoments(vectors: readonly Float32Array[], onProgress: ProgressListener): Float64Array[] {
  const { length } = vectors[0];
  const moments = zeros(length, length);
  for (let first = 0; first < vectors.length; first += CHUNK_VECTORS) {
    onProgress(`summing, ${first} of ${vectors.length} vectors`);
    const columns = transposed(vectors.slice(first, first + CHUNK_VECTORS).map(unit));
    // The matrix is symmetric, so only its lower half is summed.
    for (let row = 0, end = BLOCK_ROWS; row < length; row = end, end += BLOCK_ROWS)
      addProducts(moments.slice(row, end), columns.slice(row, end), columns.slice(0, end));
  }
  moments.forEach((sums, row) => {
    for (let column = 0; column <= row; column++) moments[column][row] = sums[column] /= vectors.length;
    sums[row] += RIDGE;
  });
  return moments;
}
