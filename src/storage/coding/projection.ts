import { createHash } from 'node:crypto';
import { NO_PROJECTION } from './packed-vector.js';

/** A linear projection: a matrix with a row for each output dimension and a column for each input dimension. */
export class Projection {
  /** The first four bytes of the matrix's SHA-256. It is stored with each projected vector. */
  readonly id: number;
  /** No output's magnitude exceeds the largest input's magnitude times this. */
  readonly maxGain: number = 0;

  constructor(
    private readonly matrix: Float32Array,
    readonly rows: number,
    readonly columns: number,
  ) {
    const digest = createHash('sha256').update(matrix).digest().readUInt32LE();
    this.id = digest === NO_PROJECTION ? 1 : digest;
    for (let row = 0; row < rows; row++) {
      const weights = matrix.subarray(row * columns, (row + 1) * columns);
      const gain = weights.reduce((sum, weight) => sum + Math.abs(weight), 0);
      this.maxGain = Math.max(this.maxGain, gain);
    }
  }

  apply(numbers: Float32Array): Float32Array {
    const { matrix, rows, columns } = this;
    const projected = new Float32Array(rows);
    for (let row = 0, at = 0; row < rows; row++) {
      let sum = 0;
      for (let column = 0; column < columns; column++) sum += matrix[at++] * numbers[column];
      projected[row] = sum;
    }
    return projected;
  }
}
