import { withLength } from '../typed-arrays.js';

/** A binary heap of unsigned 32-bit numbers, with the largest on top. */
export class MaxHeap {
  size = 0;
  private values = new Uint32Array(0);

  push(value: number): void {
    const values = (this.values = withLength(this.values, this.size + 1));
    let at = this.size++;
    for (let parent = (at - 1) >> 1; at > 0 && values[parent] < value; parent = (at - 1) >> 1) {
      values[at] = values[parent];
      at = parent;
    }
    values[at] = value;
  }

  /** The heap must not be empty. */
  pop(): number {
    const top = this.values[0];
    this.sink(0, this.values[--this.size]);
    return top;
  }

  /** Drops the values up to and including `floor`, in linear time. */
  keepAbove(floor: number): void {
    const { values, size } = this;
    this.size = 0;
    for (let at = 0; at < size; at++) if (values[at] > floor) values[this.size++] = values[at];
    for (let at = (this.size >> 1) - 1; at >= 0; at--) this.sink(at, values[at]);
  }

  private sink(at: number, value: number): void {
    const { values, size } = this;
    for (let child = 2 * at + 1; child < size; child = 2 * at + 1) {
      if (child + 1 < size && values[child + 1] > values[child]) child++;
      if (values[child] <= value) break;
      values[at] = values[child];
      at = child;
    }
    values[at] = value;
  }
}
