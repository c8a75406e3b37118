import type { Matrix, SeededRandom } from '../../base/index.js';
import { type Loss, lossOf, NEIGHBOURS } from './loss.js';
import { fitProjection, type ProgressListener } from './pca.js';
import type { Reservoir } from './reservoir.js';

/** One vector in this many is held out of the fit, to measure the loss. */
const HELD_OUT_EVERY = 5;
/** Limited because every pair of held-out vectors is compared. */
const MAX_HELD_OUT = 2000;
/** With fewer, most vectors would be among every vector's nearest neighbours, whatever the projection did. */
const MIN_HELD_OUT = 2 * NEIGHBOURS;

/** A fitted projection: a matrix that shortens vectors. */
export interface Fit {
  readonly matrix: Matrix;
  /** How many vectors the matrix was fitted to, and how many others were held out to measure `loss`. */
  readonly fitted: number;
  readonly heldOut: number;
  /** How much the matrix distorts the similarities between vectors. */
  readonly loss: Loss;
}

/** Fits a projection to `keptDimensions` dimensions on part of a sample, and measures it on the rest. */
export function makeFit(
  sample: Reservoir,
  keptDimensions: number,
  random: SeededRandom,
  onProgress: ProgressListener,
): Fit {
  if (sample.bad > sample.good)
    throw new Error(`${sample.bad} of ${sample.bad + sample.good} vectors are bad`);
  const vectors = random.shuffle(sample.vectors);
  // The fit needs one vector for each dimension that it keeps, apart from the vectors that are held out.
  const leastToFit = Math.ceil((keptDimensions * HELD_OUT_EVERY) / (HELD_OUT_EVERY - 1));
  const least = Math.max(MIN_HELD_OUT * HELD_OUT_EVERY, leastToFit);
  if (vectors.length < least)
    throw new Error(
      `a fit to ${keptDimensions} dimensions needs ${least} vectors, and the sample has ${vectors.length}`,
    );
  const heldOut = vectors.splice(0, Math.min(MAX_HELD_OUT, Math.floor(vectors.length / HELD_OUT_EVERY)));
  const matrix = fitProjection(vectors, keptDimensions, random, onProgress);
  onProgress('measuring');
  return { matrix, fitted: vectors.length, heldOut: heldOut.length, loss: lossOf(matrix, heldOut) };
}
