import { tableError } from '../result.js';
import type { StagedBatch } from './batches.js';
import { MAX_MAGNITUDE, numberOf, type Value } from './states/state.js';
import type { WindowTable } from './window-table.js';

/** The end of the year 9999. The limit also rejects a time given in microseconds by mistake. */
export const MAX_TIME_MS = 253_402_300_799_999;
export const MAX_VALUE_BYTES = 1024;

export interface WindowEvent {
  readonly timeMs: number;
  /** Values by field name. Fields that the event lacks, or that no window uses, are left out. */
  readonly values: ReadonlyMap<string, Value>;
  /** The import of past events (the batch) that this event is part of, or null for a live event. */
  readonly staged: StagedBatch | null;
}

/**
 * Parses one field of an event. Unless a window needs the field as a number, text becomes a number only if it would
 * print back the same, so ids such as 007 are preserved.
 */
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
