/*
 * The registers of one or several HyperLogLogs, unpacked to a byte each, and the count that they imply. The estimator
 * is the improved one of Otmar Ertl, "New cardinality estimation algorithms for HyperLogLog sketches" (2017). Its
 * floating-point operations are in the same order as Redis's, so both round to the same count.
 */
import { type Int64, INT64_MIN, ReplyError, type Span } from '../../base/index.js';
import { checkHyperLogLog, HEADER_BYTES, isDense, MAX_RANK, REGISTER_MASK, REGISTERS } from './layout.js';
import { mergeSparse } from './sparse.js';

/** 1 / (2 ln 2) */
const ALPHA = 0.7213475204444817;

export class Registers {
  readonly ranks = new Uint8Array(REGISTERS);
  /** How many registers have each rank. */
  private readonly histogram = new Int32Array(REGISTER_MASK + 1);

  clear(): this {
    this.ranks.fill(0);
    return this;
  }

  /** Adds the elements of a HyperLogLog, by keeping the higher rank of each register. */
  merge(value: Span): this {
    if (isDense(value)) this.mergeDense(value);
    else mergeSparse(value, this.ranks);
    return this;
  }

  estimate(): Int64 {
    const { ranks, histogram } = this;
    histogram.fill(0);
    for (let index = 0; index < REGISTERS; index++) histogram[ranks[index]]++;
    let sum = REGISTERS * tau(1 - histogram[MAX_RANK] / REGISTERS);
    for (let rank = MAX_RANK - 1; rank >= 1; rank--) sum = (sum + histogram[rank]) * 0.5;
    sum += REGISTERS * sigma(histogram[0] / REGISTERS);
    const count = Math.round((ALPHA * REGISTERS * REGISTERS) / sum);
    // Only a value that was made by hand gives more. Redis's count overflows in the same way.
    if (count >= 2 ** 63) return INT64_MIN;
    return Number.isSafeInteger(count) ? count : BigInt(count);
  }

  /** Three bytes hold four registers. Unpacking them together avoids a branch for each register. */
  private mergeDense({ region: { bytes }, start }: Span): void {
    const { ranks } = this;
    for (let index = 0, at = start + HEADER_BYTES; index < REGISTERS; index += 4, at += 3) {
      const bits = bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16);
      ranks[index] = higher(ranks[index], bits & REGISTER_MASK);
      ranks[index + 1] = higher(ranks[index + 1], (bits >> 6) & REGISTER_MASK);
      ranks[index + 2] = higher(ranks[index + 2], (bits >> 12) & REGISTER_MASK);
      ranks[index + 3] = higher(ranks[index + 3], bits >> 18);
    }
  }
}

/** Whether two strings are valid HyperLogLogs that have seen the same, whatever their encodings and cached counts. */
export function haveSameRegisters(one: Span, other: Span): boolean {
  const ranksOf = (value: Span): Uint8Array => new Registers().merge(checkHyperLogLog(value)).ranks;
  try {
    return Buffer.compare(ranksOf(one), ranksOf(other)) === 0;
  } catch (error) {
    if (error instanceof ReplyError) return false;
    throw error;
  }
}

/** `Math.max` without its branch, which the processor cannot predict for random ranks. */
function higher(a: number, b: number): number {
  return a - ((a - b) & ((a - b) >> 31));
}

/** The correction for registers that are still zero. `share` is their share of all registers. */
function sigma(share: number): number {
  if (share === 1) return Infinity;
  let sum = share;
  for (let power = share, weight = 1, previous = NaN; sum !== previous; weight *= 2) {
    power *= power;
    previous = sum;
    sum += power * weight;
  }
  return sum;
}

/** The correction for registers at the highest rank. `share` is the share of all the others. */
function tau(share: number): number {
  if (share === 0 || share === 1) return 0;
  let sum = 1 - share;
  for (let root = share, weight = 0.5, previous = NaN; sum !== previous; weight /= 2) {
    root = Math.sqrt(root);
    previous = sum;
    sum -= (1 - root) * (1 - root) * weight;
  }
  return sum / 3;
}
