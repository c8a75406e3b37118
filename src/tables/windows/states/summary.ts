/*
 * The packed state has up to four groups of fields:
 *
 *     always               count:varint
 *     if count >= 1        firstMs:f64 | first:value
 *     if count >= 2        lastMs:f64 | last:value | numbers:varint
 *       and numbers >= 1   sum:f64 | min:f64 | max:f64 | squares:f64
 *
 * `count` is how many values there are, and `numbers` how many of them are numeric. A `value` is the byte 0 followed by
 * an f64, or the byte 1 followed by a varint length and text.
 */
import type { Packer, Unpacker } from '../packing.js';
import type { WindowSpec } from '../spec.js';
import { MAX_MAGNITUDE, numberOf, type State, type Value } from './state.js';

/**
 * The aggregates of one field of some events, for every operation but `distinct` and `percentile`. Numeric operations
 * skip text that is not a number.
 */
export class Summary implements State {
  private count = 0;
  private first: Value = 0;
  private firstMs = Infinity;
  private last: Value = 0;
  private lastMs = -Infinity;
  numbers = 0;
  sum = 0;
  private min = Infinity;
  private max = -Infinity;
  /**
   * The sum of squared distances from the mean. A plain sum of squares would lose a small variance of large numbers.
   */
  squares = 0;

  clear(): void {
    this.count = this.numbers = this.sum = this.squares = this.first = this.last = 0;
    this.firstMs = this.min = Infinity;
    this.lastMs = this.max = -Infinity;
  }

  add(value: Value, timeMs: number): void {
    this.count++;
    this.offerFirst(value, timeMs);
    this.offerLast(value, timeMs);
    // A value such as 1.50 arrives as text if no window needs the field as a number. Aggregate it as a number anyway,
    // because a numeric window may be added later.
    const number = numberOf(value);
    if (Math.abs(number) <= MAX_MAGNITUDE) this.addNumbers(1, number, number, number, 0);
  }

  merge(packed: Unpacker): void {
    const count = packed.count();
    if (count === 0) return;
    const firstMs = packed.double();
    if (count === 1) {
      this.add(unpackValue(packed), firstMs);
      return;
    }
    this.count += count;
    this.offerFirst(unpackValue(packed), firstMs);
    const lastMs = packed.double();
    this.offerLast(unpackValue(packed), lastMs);
    const numbers = packed.count();
    if (numbers > 0)
      this.addNumbers(numbers, packed.double(), packed.double(), packed.double(), packed.double());
  }

  pack(packer: Packer): void {
    packer.count(this.count);
    if (this.count > 0) packValue(packer.double(this.firstMs), this.first);
    if (this.count < 2) return;
    packValue(packer.double(this.lastMs), this.last).count(this.numbers);
    if (this.numbers > 0) packer.double(this.sum).double(this.min).double(this.max).double(this.squares);
  }

  packMerged(packed: Unpacker, packer: Packer): void {
    this.merge(packed);
    this.pack(packer);
  }

  answer({ op }: WindowSpec): Value | null {
    if (op === 'count') return this.count;
    if (op === 'first' || op === 'last') return this.count === 0 ? null : this[op];
    if (this.numbers === 0) return null;
    if (op === 'sum' || op === 'min' || op === 'max') return this[op];
    return (op === 'avg' ? this.sum : this.squares) / this.numbers;
  }

  /**
   * Merges the only aggregates whose rounding depends on the order of merging. Variances are merged by the formula of
   * Chan, Golub and LeVeque.
   */
  addSums(numbers: number, sum: number, squares: number): void {
    const gap = this.numbers === 0 ? 0 : sum / numbers - this.sum / this.numbers;
    this.squares += squares + gap * gap * ((this.numbers * numbers) / (this.numbers + numbers));
    this.numbers += numbers;
    this.sum += sum;
  }

  private offerFirst(value: Value, timeMs: number): void {
    if (timeMs > this.firstMs || (timeMs === this.firstMs && !isBelow(value, this.first))) return;
    this.first = value;
    this.firstMs = timeMs;
  }

  private offerLast(value: Value, timeMs: number): void {
    if (timeMs < this.lastMs || (timeMs === this.lastMs && !isBelow(this.last, value))) return;
    this.last = value;
    this.lastMs = timeMs;
  }

  private addNumbers(numbers: number, sum: number, min: number, max: number, squares: number): void {
    this.addSums(numbers, sum, squares);
    this.min = Math.min(this.min, min);
    this.max = Math.max(this.max, max);
  }
}

/** Breaks the tie between two events with the same time, so that their order of arrival does not matter. */
function isBelow(one: Value, other: Value): boolean {
  return typeof one === typeof other ? one < other : typeof one === 'number';
}

function packValue(packer: Packer, value: Value): Packer {
  return typeof value === 'number' ? packer.byte(0).double(value) : packer.byte(1).text(value);
}

function unpackValue(packed: Unpacker): Value {
  return packed.byte() === 0 ? packed.double() : packed.text();
}
