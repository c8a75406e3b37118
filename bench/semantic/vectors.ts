/* The vectors that are stored and asked for, and each query's true nearest neighbour. */
import { exactSearch, MetricKind } from 'usearch';
import { Random } from '../../test/support/random.js';
import { DIM, readVectors } from '../vectors/file.js';

/** One row in this many is a query, and is never stored. */
const ROWS_PER_QUERY = 8;

export interface Sample {
  readonly stored: readonly Float32Array[];
  readonly queries: readonly Float32Array[];
}

export function readSample(path: string): Sample {
  const { rows: count, values } = readVectors(path, ROWS_PER_QUERY);
  const rows = Array.from({ length: count }, (_, row) => values.slice(row * DIM, (row + 1) * DIM));
  return {
    stored: rows.filter((_, row) => row % ROWS_PER_QUERY !== 0),
    queries: rows.filter((_, row) => row % ROWS_PER_QUERY === 0),
  };
}

/** Adds made-up vectors up to this count. Each is a blend of two real ones, with a random weight from 1/4 to 3/4. */
export function enlarged({ stored, queries }: Sample, count: number): Sample {
  const random = new Random(1);
  const blends = Array.from({ length: count - stored.length }, () => {
    const [first, second, weight] = [random.pick(stored), random.pick(stored), 0.25 + random.float() / 2];
    return first.map((value, at) => value * weight + second[at] * (1 - weight));
  });
  return { stored: random.shuffle([...stored, ...blends]), queries };
}

/** For each query, the greatest cosine with any stored vector, by a scan in float32. */
export function bestSimilarities({ stored, queries }: Sample): number[] {
  const matrix = new Float32Array(stored.length * DIM);
  stored.forEach((vector, row) => {
    matrix.set(vector, row * DIM);
  });
  return queries.map((query) => 1 - exactSearch(matrix, query, DIM, 1, MetricKind.Cos, 1).distances[0]);
}
