import type { SeededRandom } from '../../base/index.js';
import { MAX_FIT_DIMENSIONS } from './pca.js';

const MAX_SAMPLE_BYTES = 512 * 2 ** 20;
const SHOWN_FAULTS = 5;

/** A uniform random sample of vectors, all of one length, from a stream of any size (reservoir sampling). */
export class Reservoir {
  readonly vectors: Float32Array[] = [];
  /** Why the first few bad vectors were rejected. */
  readonly faults: string[] = [];
  /** How many usable vectors have been offered, whether or not the sample kept them. */
  good = 0;
  bad = 0;

  /** The sample is for fitting a matrix that shortens the vectors to `keptDimensions`. It keeps up to `capacity`. */
  constructor(
    private capacity: number,
    private readonly keptDimensions: number,
    private readonly random: SeededRandom,
  ) {}

  get isFull(): boolean {
    return this.vectors.length === this.capacity;
  }

  /**
   * Throws if vectors of this length cannot be fitted, and lowers the capacity to keep the sample within
   * `MAX_SAMPLE_BYTES`. It is called early, so that the user need not wait for the whole file to be read.
   */
  checkDimensions(dimensions: number): void {
    if (dimensions > MAX_FIT_DIMENSIONS)
      throw new Error(
        `the vectors have ${dimensions} dimensions, and a fit takes up to ${MAX_FIT_DIMENSIONS}`,
      );
    if (dimensions <= this.keptDimensions)
      throw new Error(`--to must be less than the ${dimensions} dimensions of the vectors`);
    const vectorBytes = dimensions * Float32Array.BYTES_PER_ELEMENT;
    this.capacity = Math.min(this.capacity, Math.floor(MAX_SAMPLE_BYTES / vectorBytes));
  }

  /** `place` says where the vector came from, for an error message. */
  offer(vector: Float32Array, place: () => string): void {
    if (vector.every((number) => number === 0)) {
      this.reject(`${place()}: the vector is all zeros, and has no direction`);
      return;
    }
    if (this.good === 0) this.checkDimensions(vector.length);
    const index = this.isFull ? this.random.integer(0, this.good) : this.good;
    if (index < this.capacity) this.vectors[index] = vector;
    this.good++;
  }

  reject(fault: string): void {
    if (this.bad++ < SHOWN_FAULTS) this.faults.push(fault);
  }
}
