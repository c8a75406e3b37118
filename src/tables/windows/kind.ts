/*
 * Declares window tables, and parses their options into a `WindowsSpec`.
 *
 * A window aggregates an entity's recent events, such as the sum of their `amount` field over seven days. A "tile"
 * holds the aggregates of an entity's events in one period, such as an hour. A window's value is found by merging the
 * tiles that it covers.
 *
 * A tile's aggregates are its "columns". Each column is for one field of the events, and is of one of three kinds:
 *
 * - A `summary` holds the count, sum, minimum and so on. It gives exact answers to all operations but two.
 * - A `distinct` column is a sketch that estimates the number of distinct values.
 * - A `percentile` column is a sketch that estimates percentiles.
 *
 * `at(place, parse)` runs `parse`, and puts `place` in front of the message of any error.
 */
import { crc32 } from 'node:zlib';
import { at, expected, quote } from '../module/faults.js';
import * as values from '../module/values.js';
import type { TableKind } from '../table-kind.js';
import { PoolWindows } from './pool-windows.js';
import { type Column, OPERATIONS, type WindowSpec, type WindowsSpec } from './spec.js';
import { Windows } from './windows.js';

const MAX_WINDOWS = 1024;
const MAX_WINDOW_TILES = 1_000_000;
const MAX_DEFAULT_LATENESS_MS = 60_000;
const WINDOW_OPTIONS = ['op', 'of', 'over', 'p'];
/** The operations that accept text as well as numbers. */
const ON_ANY_VALUE = ['count', 'first', 'last', 'distinct'];

/**
 * The parser of each table option that concerns windows:
 *
 * - `tile` is the length of a tile's period.
 * - `lateness` is how long after its period a tile is assumed to get no more events. Only such tiles are cached in
 *   merged form. A later event still counts, but the cached merge must be redone.
 * - `retain` is how much history is kept.
 * - `cache` is the memory limit for the cache of merged tiles. `true` means no limit of its own, and `false` no cache.
 */
const READERS = {
  tile: values.lifetimeMs,
  windows: (value: unknown): Record<string, unknown> => values.record('an object of windows', value),
  lateness: values.wholeMs,
  retain: values.lifetimeMs,
  cache: (value: unknown): number =>
    typeof value === 'boolean' ? (value ? Infinity : 0) : values.sizeBytes(value),
};

export const WINDOW_KIND: TableKind<Windows, typeof READERS> = {
  name: 'window',
  chosenBy: ['windows'],
  readers: READERS,
  refuses: ['compute', 'load', 'loadMany', 'prefetch'],
  check({ type = 'json' }) {
    if (type !== 'json') throw new Error("a window table's type is 'json'");
  },
  read: (options) => ({ type: 'json', windows: readWindows(options) }),
  start: (context) => new Windows(context),
  startInProxy: (context, hooks, pool) => new PoolWindows(context, pool, hooks),
};

function readWindows(options: values.Parsed<typeof READERS>): WindowsSpec {
  const { tile: tileMs, windows: definitions = {} } = options;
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

/** Parses one window, and adds the columns that it needs to `columns`. */
function readWindow(name: string, value: unknown, tileMs: number, columns: Column[]): WindowSpec {
  const window = values.record("an object such as { op: 'count', over: '7d' }", value);
  values.checkNames(window, WINDOW_OPTIONS);
  const op = at("option 'op'", () => values.oneOf(OPERATIONS)(window.op));
  const overTiles = at("option 'over'", () => values.lifetimeMs(window.over)) / tileMs;
  if (!Number.isInteger(overTiles) || overTiles > MAX_WINDOW_TILES)
    throw new Error(`option 'over' must be a whole number of tiles, and at most ${MAX_WINDOW_TILES}`);
  if (op !== 'percentile' && window.p !== undefined) throw new Error("option 'p' is for a percentile");
  const rank = op === 'percentile' ? at("option 'p'", () => readRank(window.p)) : 0;
  // A count of all events needs no column, because every tile counts its events.
  if (op === 'count' && window.of === undefined) return { name, op, column: null, overTiles, rank };

  const field = at("option 'of'", () => values.nameBytes(window.of));
  // A column cannot be added to tiles that are already stored. So the field gets a summary even if this window needs
  // only a sketch, which lets the user add a `sum` or a `max` of the field later.
  const summary = columnFor(columns, 'summary', field);
  const column = op === 'distinct' || op === 'percentile' ? columnFor(columns, op, field) : summary;
  return { name, op, column, overTiles, rank };
}

function readRank(value: unknown): number {
  if (typeof value === 'number' && value >= 0 && value <= 1) return value;
  throw expected('a share from 0 to 1, such as 0.95', value);
}

/**
 * Returns the column's index in `columns`, adding the column if it is new. The `id` identifies the column in stored
 * data, where 0 is reserved for a column that is no longer kept up to date.
 */
function columnFor(columns: Column[], kind: Column['kind'], field: string): number {
  const id = crc32(`${kind} ${field}`) || 1;
  const index = columns.findIndex((column) => column.id === id);
  if (index === -1) return columns.push({ kind, field, id }) - 1;
  if (columns[index].field !== field)
    throw new Error(
      `its field's name has the same checksum as the name of another field; rename one of the two`,
    );
  return index;
}
