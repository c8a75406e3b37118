import { parsePlainDecimal, type Span } from '../../base/index.js';
import { tableError } from '../result.js';
import type { StagedBatch } from './batches.js';
import type { StoredColumn } from './head.js';
import { MAX_MAGNITUDE, numberOf, type Value } from './states/state.js';
import type { Tile } from './tile.js';
import type { EventField, WindowTable } from './window-table.js';

/** The end of the year 9999. The limit also rejects a time given in microseconds by mistake. */
export const MAX_TIME_MS = 253_402_300_799_999;
const MAX_VALUE_BYTES = 1024;

export interface WindowEvent {
  readonly timeMs: number;
  /** One for each of the table's `fields`. Undefined if the event lacks the field. */
  readonly values: readonly (Value | undefined)[];
  /** The import of past events (the batch) that this event is part of, or null for a live event. */
  readonly staged: StagedBatch | null;
}

/**
 * Parses one field of an event. Unless a window needs the field as a number, text becomes a number only if it would
 * print back the same, so ids such as 007 are preserved.
 */
export function valueOf(table: WindowTable, key: Span, field: EventField, bytes: Span): Value {
  const plain = field.isNumeric ? parsePlainDecimal(bytes) : null;
  if (plain !== null) return plain;
  if (bytes.length > MAX_VALUE_BYTES)
    throw refusal(table, key, field, `is longer than ${MAX_VALUE_BYTES} bytes`);
  const text = bytes.latin1();
  const number = numberOf(text);
  const fits = Math.abs(number) <= MAX_MAGNITUDE;
  if (!field.isNumeric) return fits && String(number) === text ? number : text;
  if (fits) return number;
  throw refusal(
    table,
    key,
    field,
    Number.isNaN(number) ? 'is not a number' : `is larger than ${MAX_MAGNITUDE}`,
  );
}

function refusal(table: WindowTable, key: Span, field: EventField, why: string): Error {
  return tableError(table.name, key.latin1(), `the field '${field.name}'`, why);
}

/** Adds an event to a tile that has these columns. A column that the table no longer has gets nothing. */
export function addEvent(
  table: WindowTable,
  columns: readonly StoredColumn[],
  tile: Tile,
  { timeMs, values }: WindowEvent,
): void {
  tile.events++;
  for (let index = 0; index < columns.length; index++) {
    const field = table.fieldOfColumn.get(columns[index].id);
    const value = field === undefined ? undefined : values[field];
    if (value !== undefined) tile.states[index].add(value, timeMs);
  }
}
