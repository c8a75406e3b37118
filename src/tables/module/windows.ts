/*
 * Parses the options of a window table into a `WindowsSpec`.
 *
 * A window aggregates an entity's recent events. A "tile" holds the aggregates of an entity's events in one period,
 * such as an hour. A tile has one "column" for each aggregate that it keeps of a field. `at(place, parse)` runs
 * `parse`, and puts `place` in front of the message of any error.
 */
import { crc32 } from 'node:zlib';
import { type Column, OPERATIONS, type WindowSpec, type WindowsSpec } from '../windows/spec.js';
import { at, expected, quote } from './faults.js';
import * as values from './values.js';

const MAX_WINDOWS = 1024;
const MAX_WINDOW_TILES = 1_000_000;
const MAX_DEFAULT_LATENESS_MS = 60_000;
const WINDOW_OPTIONS = ['op', 'of', 'over', 'p'];
/** The operations that accept text as well as numbers. */
const ON_ANY_VALUE = ['count', 'first', 'last', 'distinct'];

export const WINDOW_READERS = {
  tile: values.lifetimeMs,
  windows: (value: unknown): Record<string, unknown> => values.record('an object of windows', value),
  lateness: values.wholeMs,
  retain: values.lifetimeMs,
  cache: (value: unknown): number =>
    typeof value === 'boolean' ? (value ? Infinity : 0) : values.sizeBytes(value),
};

/** Returns null for a table with no windows. */
export function readWindows(options: values.Parsed<typeof WINDOW_READERS>): WindowsSpec | null {
  const { tile: tileMs, windows: definitions } = options;
  if (definitions === undefined) {
    const stray = Object.keys(WINDOW_READERS).find((name) => name in options);
    if (stray !== undefined) throw new Error(`option '${stray}' needs 'windows'`);
    return null;
  }
  if (tileMs === undefined) throw new Error("option 'windows' needs 'tile', such as '1h'");
  const entries = Object.entries(definitions);
  if (entries.length === 0 || entries.length > MAX_WINDOWS)
    throw new Error(`option 'windows' must have from 1 to ${MAX_WINDOWS} windows`);

  const columns: Column[] = [];
  const windows = entries.map(([name, value]) =>
    at(`window ${quote(name)}`, () => readWindow(name, value, tileMs, columns)),
  );
  const longestMs = Math.max(...windows.map(({ overTiles }) => overTiles)) * tileMs;
  const { retain: retainMs = longestMs } = options;
  if (retainMs < longestMs) throw new Error("option 'retain' is shorter than the longest window");
  const numeric = windows.flatMap(({ op, column }) =>
    column === null || ON_ANY_VALUE.includes(op) ? [] : columns[column].field,
  );
  return {
    tileMs,
    latenessMs: options.lateness ?? Math.min(tileMs, MAX_DEFAULT_LATENESS_MS),
    retainMs,
    columns,
    numericFields: [...new Set(numeric)],
    windows,
    cacheBytes: options.cache ?? Infinity,
  };
}

function readWindow(name: string, value: unknown, tileMs: number, columns: Column[]): WindowSpec {
  const window = values.record("an object such as { op: 'count', over: '7d' }", value);
  values.checkNames(window, WINDOW_OPTIONS);
  const op = at("option 'op'", () => values.oneOf(OPERATIONS)(window.op));
  const overTiles = at("option 'over'", () => values.lifetimeMs(window.over)) / tileMs;
  if (!Number.isInteger(overTiles) || overTiles > MAX_WINDOW_TILES)
    throw new Error(`option 'over' must be a whole number of tiles, and at most ${MAX_WINDOW_TILES}`);
  if (op !== 'percentile' && window.p !== undefined) throw new Error("option 'p' is for a percentile");
  const rank = op === 'percentile' ? at("option 'p'", () => readRank(window.p)) : 0;
  if (op === 'count' && window.of === undefined) return { name, op, column: null, overTiles, rank };

  const field = at("option 'of'", () => values.nameBytes(window.of));
  // Every field gets a summary column, so that a window with any exact operation on the field can be added later.
  const summary = columnFor(columns, 'summary', field);
  const column = op === 'distinct' || op === 'percentile' ? columnFor(columns, op, field) : summary;
  return { name, op, column, overTiles, rank };
}

function readRank(value: unknown): number {
  if (typeof value === 'number' && value >= 0 && value <= 1) return value;
  throw expected('a share from 0 to 1, such as 0.95', value);
}

/** Returns the column's index in `columns`, adding the column if it is new. The id 0 is reserved. */
function columnFor(columns: Column[], kind: Column['kind'], field: string): number {
  const id = crc32(`${kind} ${field}`) || 1;
  const index = columns.findIndex((column) => column.id === id);
  if (index === -1) return columns.push({ kind, field, id }) - 1;
  if (columns[index].field !== field)
    throw new Error(`its field's name has the checksum of another's; rename one`);
  return index;
}
