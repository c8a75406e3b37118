/*
 * Measures how much a projection (a matrix that shortens vectors) distorts cosine similarities. Vectors are compared at
 * length 1.
 */
import type { Matrix } from '../../base/index.js';
import { Projection } from '../../storage/index.js';
import { BLOCK_ROWS, dot, products, unit, type Vectors } from './algebra.js';

export const NEIGHBOURS = 10;

export interface Loss {
  /** The mean share of a vector's squared length that the projection keeps. */
  readonly energyKept: number;
  /** The mean absolute change in the cosine of a pair of vectors. */
  readonly meanCosineError: number;
  readonly worstCosineError: number;
  /** The mean share of a vector's `NEIGHBOURS` nearest neighbours that are still its nearest afterwards. */
  readonly neighboursKept: number;
}

export function lossOf({ values, rows, columns }: Matrix, vectors: readonly Float32Array[]): Loss {
  const projection = new Projection(values, rows, columns);
  const before = vectors.map(unit);
  const projected = before.map((vector) => Float64Array.from(projection.apply(Float32Array.from(vector))));
  const after = projected.map(unit);
  const { length } = vectors;
  let [errorSum, worstCosineError, kept] = [0, 0, 0];
  const laterCosines = cosinesOf(after);
  for (const [index, cosines] of cosinesOf(before)) {
    const [, later] = laterCosines.next().value as [number, Float64Array];
    for (let other = 0; other < index; other++) {
      const error = Math.abs(later[other] - cosines[other]);
      errorSum += error;
      worstCosineError = Math.max(worstCosineError, error);
    }
    kept += shareKept(nearest(index, cosines), nearest(index, later));
  }
  return {
    energyKept: projected.reduce((sum, vector) => sum + dot(vector, vector), 0) / length,
    meanCosineError: errorSum / ((length * (length - 1)) / 2),
    worstCosineError,
    neighboursKept: kept / length,
  };
}

/** Each vector's nearest neighbours, by exact search. */
export function neighboursOf(vectors: Vectors): number[][] {
  return Array.from(cosinesOf(vectors), ([index, cosines]) => nearest(index, cosines));
}

export function shareKept(before: readonly number[], after: readonly number[]): number {
  return before.filter((index) => after.includes(index)).length / before.length;
}

/** Yields each vector's cosines with all of the vectors. */
function* cosinesOf(vectors: Vectors): Generator<[index: number, cosines: Float64Array], void> {
  for (let first = 0; first < vectors.length; first += BLOCK_ROWS)
    for (const [offset, cosines] of products(vectors.slice(first, first + BLOCK_ROWS), vectors).entries())
      yield [first + offset, cosines];
}

/** The indexes of the `NEIGHBOURS` highest cosines, best first, leaving out the vector's own. */
function nearest(self: number, cosines: Float64Array): number[] {
  const best: number[] = [];
  for (let index = 0; index < cosines.length; index++) {
    let place = best.length;
    while (place > 0 && cosines[index] > cosines[best[place - 1]]) place--;
    if (place === NEIGHBOURS || index === self) continue;
    best.splice(place, 0, index);
    if (best.length > NEIGHBOURS) best.pop();
  }
  return best;
}
