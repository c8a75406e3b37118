/*
 * Linear algebra for fitting a projection: a matrix that maps vectors to fewer dimensions, so that they take less space
 * but keep nearly the same cosine similarities.
 */

/** A matrix, as its rows. */
export type Vectors = readonly Float64Array[];

/** How many rows `addProducts` handles in one pass. Its loop is unrolled for exactly four, so change both together. */
export const BLOCK_ROWS = 4;

export function zeros(rows: number, columns: number): Float64Array[] {
  return Array.from({ length: rows }, () => new Float64Array(columns));
}

export function dot(one: Float64Array, other: Float64Array): number {
  let sum = 0;
  for (let at = 0; at < one.length; at++) sum += one[at] * other[at];
  return sum;
}

/** Returns a copy scaled to length 1. A zero vector stays zero. */
export function unit(numbers: ArrayLike<number>): Float64Array {
  const vector = Float64Array.from(numbers);
  const length = Math.sqrt(dot(vector, vector)) || 1;
  for (let at = 0; at < vector.length; at++) vector[at] /= length;
  return vector;
}

export function transposed(rows: Vectors): Float64Array[] {
  const columns = zeros(rows[0].length, rows.length);
  rows.forEach((row, index) => {
    for (let at = 0; at < row.length; at++) columns[at][index] = row[at];
  });
  return columns;
}

/** The dot product of each of `rows` with each of `others`. */
export function products(rows: Vectors, others: Vectors): Float64Array[] {
  const sums = zeros(rows.length, others.length);
  addProducts(sums, rows, others);
  return sums;
}

/**
 * Adds the dot product of each of `rows` with each of `others` to `sums`. Fitting a projection spends nearly all of its
 * time here. Computing four rows at once loads each number of `others` only once, and gives the processor four
 * independent sums.
 */
export function addProducts(sums: Vectors, rows: Vectors, others: Vectors): void {
  let row = 0;
  for (; row + BLOCK_ROWS <= rows.length; row += BLOCK_ROWS) {
    const [a, b, c, d] = [rows[row], rows[row + 1], rows[row + 2], rows[row + 3]];
    for (let index = 0; index < others.length; index++) {
      const other = others[index];
      let sumA = 0;
      let sumB = 0;
      let sumC = 0;
      let sumD = 0;
      for (let at = 0; at < other.length; at++) {
        const number = other[at];
        sumA += a[at] * number;
        sumB += b[at] * number;
        sumC += c[at] * number;
        sumD += d[at] * number;
      }
      sums[row][index] += sumA;
      sums[row + 1][index] += sumB;
      sums[row + 2][index] += sumC;
      sums[row + 3][index] += sumD;
    }
  }
  for (; row < rows.length; row++)
    for (let index = 0; index < others.length; index++) sums[row][index] += dot(rows[row], others[index]);
}

/** Modified Gram-Schmidt, the numerically stable form. The rows must be independent, and are overwritten. */
export function orthonormal(rows: Vectors): Float64Array[] {
  const done: Float64Array[] = [];
  for (const row of rows) {
    for (const earlier of done) {
      const share = dot(row, earlier);
      for (let at = 0; at < row.length; at++) row[at] -= share * earlier[at];
    }
    done.push(unit(row));
  }
  return done;
}
