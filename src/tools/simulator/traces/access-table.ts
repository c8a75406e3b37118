import { type Access, GB } from '../../../base/index.js';
import { type KeyDirectory, NOT_SAMPLED } from '../model/key-directory.js';
import { withLength } from '../typed-arrays.js';
import { OP_CODES } from './belady.js';

/** How many accesses are replayed between two reports of progress. */
export const ROWS_PER_PROGRESS = 65_536;
/** The largest record that the server can hold. A trace may show more, for a large hash or a web object. */
export const MAX_VALUE_BYTES = GB;

/** A column that takes no memory until the trace gives it a value. */
class OptionalColumn {
  private values = new Float64Array(0);

  get isUsed(): boolean {
    return this.values.length > 0;
  }

  at(row: number): number | null {
    return row >= this.values.length || Number.isNaN(this.values[row]) ? null : this.values[row];
  }

  set(row: number, value: number | null): void {
    const { length } = this.values;
    if (row >= length) {
      if (value === null) return;
      this.values = withLength(this.values, row + 1).fill(NaN, length);
    }
    this.values[row] = value ?? NaN;
  }
}

/**
 * A trace's accesses, one a row, stored by column and with keys as numbers. It holds the whole trace if that will be
 * replayed many times, and otherwise one batch.
 */
export class AccessTable {
  length = 0;
  /** Whether any size was capped at `MAX_VALUE_BYTES`. */
  hasCutSizes = false;
  keyNumbers = new Int32Array(0);
  ops = new Uint8Array(0);
  readonly bytes = new OptionalColumn();
  readonly costsMs = new OptionalColumn();
  readonly timesMs = new OptionalColumn();
  readonly ttlsMs = new OptionalColumn();

  constructor(readonly keys: KeyDirectory) {}

  append(accesses: readonly Access[]): void {
    this.keyNumbers = withLength(this.keyNumbers, this.length + accesses.length);
    this.ops = withLength(this.ops, this.length + accesses.length);
    for (const { op, key, bytes, costMs, timeMs, ttlMs } of accesses) {
      const number = this.keys.numberOf(key);
      if (number === NOT_SAMPLED) continue;
      const row = this.length++;
      this.keyNumbers[row] = number;
      this.ops[row] = OP_CODES[op];
      this.hasCutSizes ||= bytes !== null && bytes > MAX_VALUE_BYTES;
      this.bytes.set(row, bytes === null ? null : Math.min(bytes, MAX_VALUE_BYTES));
      this.costsMs.set(row, costMs);
      this.timesMs.set(row, timeMs);
      this.ttlsMs.set(row, ttlMs);
    }
  }

  clear(): void {
    this.length = 0;
  }
}
