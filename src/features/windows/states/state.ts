import { DECIMAL } from '../../codec.js';
import type { Packer, Unpacker } from '../packing.js';
import type { WindowSpec } from '../spec.js';

/** A field's value in one event: a number, or text with one character for each byte. */
export type Value = number | string;

/** The square of a larger number might not fit a double. */
export const MAX_MAGNITUDE = 1e100;

/** NaN for text that spells no number. */
export function numberOf(value: Value): number {
  return typeof value === 'number' || DECIMAL.test(value) ? Number(value) : NaN;
}

/** What is kept of one field over some events. The order in which they are added and merged makes no difference. */
export interface State {
  add(value: Value, timeMs: number): void;
  /** Takes in the events of a packed state of the same kind. */
  merge(packed: Unpacker): void;
  pack(packer: Packer): void;
  /** Null if no event had the field. */
  answer(window: WindowSpec): Value | null;
}
