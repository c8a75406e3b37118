import { tableError } from '../result.js';
import type { Landing } from './batches.js';
import { MAX_MAGNITUDE, numberOf, type Value } from './states/state.js';
import type { WindowTable } from './window-table.js';

/** The end of the year 9999, which also catches a time in microseconds. */
export const MAX_TIME_MS = 253_402_300_799_999;
export const MAX_VALUE_BYTES = 1024;

export interface WindowEvent {
  readonly timeMs: number;
  /** By field. Those that the event lacks, or that no window uses, are left out. */
  readonly values: ReadonlyMap<string, Value>;
  /** Null for an event of the stream. */
  readonly landing: Landing | null;
}

/** Text stays text unless a number would give it back as it is, so ids such as 007 are kept. */
export function valueOf(table: WindowTable, key: string, field: string, text: string): Value {
  const refuse = (why: string): never => {
    throw tableError(table.name, key, `the field '${field}'`, why);
  };
  if (text.length > MAX_VALUE_BYTES) refuse(`is longer than ${MAX_VALUE_BYTES} bytes`);
  const number = numberOf(text);
  const fits = Math.abs(number) <= MAX_MAGNITUDE;
  if (!table.spec.numericFields.includes(field)) return fits && String(number) === text ? number : text;
  return fits ? number : refuse(Number.isNaN(number) ? 'is not a number' : `is larger than ${MAX_MAGNITUDE}`);
}
