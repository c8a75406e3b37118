import { DECIMAL } from '../../codec.js';
import type { Packer, Unpacker } from '../packing.js';
import type { WindowSpec } from '../spec.js';

/** A field's value in one event: a number, or byte text (one character per byte). */
export type Value = number | string;

/** The square of a larger number might not fit a double. */
export const MAX_MAGNITUDE = 1e100;

/** Returns NaN for text that is not a decimal number. */
export function numberOf(value: Value): number {
  return typeof value === 'number' || DECIMAL.test(value) ? Number(value) : NaN;
}

/** The aggregate of one field over some events. The order of adding and merging affects only the rounding of sums. */
export interface State {
  clear(): void;
  add(value: Value, timeMs: number): void;
  /** Merges in a packed state of the same kind. */
  merge(packed: Unpacker): void;
  pack(packer: Packer): void;
  /**
   * Like `merge` and then `pack`, but the state must be cleared before any further use. This is how events are added to
   * a stored tile. A sketch copies most of the stored bytes, because decoding them would make each event dearer than
   * the last.
   */
  packMerged(packed: Unpacker, packer: Packer): void;
  /** The window's value. If no event had the field, that is 0 for `count` and otherwise null. */
  answer(window: WindowSpec): Value | null;
}
