/*
 * Finds principal components by orthogonal iteration. A random basis is repeatedly multiplied by the sample's
 * second-moment matrix and made orthonormal again. That stops when the basis no longer gains energy, the share of the
 * vectors' squared length that it captures.
 *
 * This computes only the components that are wanted. The ml-matrix library computes all of them, which took five
 * seconds at 768 dimensions, and its time grows with the cube of the dimensions.
 *
 * Vectors are first scaled to length 1, because cosines ignore length. They are not centred. The server applies the
 * matrix without subtracting a mean, so a centred fit would drop the component that all vectors share, and shift every
 * cosine.
 */
import type { Matrix, SeededRandom } from '../../base/index.js';
import { addProducts, BLOCK_ROWS, dot, orthonormal, products, transposed, unit, zeros } from './algebra.js';

/** At this size, the second-moment matrix takes 128 MB. */
export const MAX_FIT_DIMENSIONS = 4096;

const MAX_ROUNDS = 100;
/** The iteration stops when a round gains less than this share of the total energy. */
const LEAST_GAIN = 1e-5;
/** Added to the diagonal, so that a low-rank sample still gives independent rows. It does not change the components. */
const RIDGE = 1e-7;
/** How many vectors are summed at once. A chunk of this size stays in the processor's cache. */
const CHUNK_VECTORS = 128;

export type ProgressListener = (step: string) => void;

/**
 * Returns the matrix that shortens vectors to `rows` dimensions. Its rows are orthonormal. No input vector may be all
 * zeros.
 */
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

/** The mean outer product of each unit vector with itself: a covariance matrix without the centring. */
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
