/*
 * Folds events into an entity's stored aggregates.
 *
 * A "tile" holds the aggregates of an entity's events in one period, such as an hour. An entity is stored as one hash,
 * with a field for each tile, and a "head" field that describes the tiles. The tiles form "series": one for the stream
 * of live events, and one for each batch (an import of past events). A batch is numbered by its "generation". An
 * event's `staged` field is the batch that it is being imported in, or null.
 *
 * A fold adds each event to the tile that covers its time. It usually reads and writes only the head (see head.ts) and
 * the events' own tiles. Occasionally it "sweeps": it reads all the tiles, to remove those that are no longer needed.
 */
import type { Random, Span } from '../../base/index.js';
import { readBatch, type StagedBatch, superseded } from './batches.js';
import type { WindowEvent } from './event.js';
import { HEAD, Head, parseTileName, RETIRED, type Series, STREAM, tileName } from './head.js';
import type { Change, Snapshot, Steps } from './steps.js';
import { Tile } from './tile.js';
import type { WindowTable } from './window-table.js';

/** A sweep must list every tile, so it waits until the expired tiles span this share of `retain`. */
const SWEEP_SHARE = 1 / 8;

/**
 * Yields requests for the entity's fields, and returns the write to make. The write applies only if the head is still
 * unchanged. The events must all be of the stream, or all of one batch.
 */
export function* fold(
  table: WindowTable,
  key: string,
  events: readonly WindowEvent[],
  now: number,
  random: Random,
): Steps<Change> {
  const [{ staged }] = events;
  const generation = staged?.generation ?? STREAM;
  const names = events.map(({ timeMs }) => tileName(generation, table.tileOf(timeMs)));
  const current = staged?.replaces ?? (yield* readBatch(table.name, { mayLag: true })).generation;

  // The first round reads only the fields that it needs. If a sweep is due, a second round reads all (null).
  for (let fields: string[] | null = [HEAD, ...new Set(names)]; ; fields = null) {
    const snapshot: Snapshot = yield { key, fields };
    const head = table.headOf(key, snapshot) ?? Head.create(table.spec, random.float());
    const hasPurged = purgeBatches(head, current, staged);
    const series = advanceSeries(table, head, events, now);
    const isSweepDue = series.retainedFrom - series.sweptTo > table.tileOf(table.spec.retainMs) * SWEEP_SHARE;
    if (fields !== null && snapshot.exists && (hasPurged || isSweepDue)) continue;

    const set = foldInto(table, head, series, events, snapshot);
    const remove = fields === null ? sweep(head, snapshot) : [];
    set.push([HEAD, head.pack()]);
    const expected = snapshot.fields.get(HEAD)?.copy() ?? null;
    return { key, guard: HEAD, expected, set, remove, ttlMs: table.ttlMs };
  }
}

/** Removes replaced and abandoned batches from the head. Returns whether there were any. */
function purgeBatches(head: Head, current: number, staged: StagedBatch | null): boolean {
  const { series } = head;
  const newest = staged?.generation ?? current;
  if (staged !== null && series.some(({ generation }) => generation > newest)) throw superseded();
  head.series = series.filter(
    ({ generation }) => generation === STREAM || generation === current || generation >= newest,
  );
  if (head.series.length === series.length) return false;
  head.purgedBelow = Math.max(head.purgedBelow, current);
  return true;
}

/** Returns the events' series, created if needed, with its bounds updated for these events. */
function advanceSeries(table: WindowTable, head: Head, events: readonly WindowEvent[], now: number): Series {
  const { retainMs } = table.spec;
  const generation = events[0].staged?.generation ?? STREAM;
  let series = head.series.find((each) => each.generation === generation);
  if (series === undefined) {
    series = {
      generation,
      retainMs,
      newestMs: -Infinity,
      first: Infinity,
      retainedFrom: -Infinity,
      sweptTo: Infinity,
    };
    head.series.push(series);
  }
  const hasDroppedTiles = series.first < series.retainedFrom;
  for (const { timeMs } of events) {
    series.newestMs = Math.max(series.newestMs, timeMs);
    series.first = Math.min(series.first, table.tileOf(timeMs));
  }
  // One event with a wrong time in the future must not wipe out the history.
  const horizon = table.tileOf(Math.min(series.newestMs, now) - retainMs);
  if (!hasDroppedTiles || horizon > series.retainedFrom) {
    series.retainedFrom = horizon;
    series.retainMs = retainMs;
  }
  return series;
}

/** Adds the events to their tiles, and returns the fields to write. */
function foldInto(
  table: WindowTable,
  head: Head,
  series: Series,
  events: readonly WindowEvent[],
  { fields }: Snapshot,
): [string, Span][] {
  const columns = head.columns.map((stored) => table.spec.columns.find(({ id }) => id === stored.id));
  for (const [index, column] of columns.entries()) head.columns[index].id = column?.id ?? RETIRED;
  const tiles = new Map<string, Tile>();
  for (const { timeMs, values } of events) {
    const number = table.tileOf(timeMs);
    head.noteWrite(number);
    if (number < series.retainedFrom) continue;
    series.sweptTo = Math.min(series.sweptTo, number);
    const name = tileName(series.generation, number);
    const tile = tiles.get(name) ?? new Tile(head.columns);
    tiles.set(name, tile);
    tile.events++;
    for (const [index, column] of columns.entries()) {
      const value = column && values.get(column.field);
      if (value !== undefined) tile.states[index].add(value, timeMs);
    }
  }
  return Array.from(tiles, ([name, tile]) => {
    const stored = fields.get(name);
    return [name, (stored === undefined ? tile : tile.merge(stored)).pack()];
  });
}

/** Returns the names of the tiles that no read will need again. The snapshot must contain all the entity's tiles. */
function sweep(head: Head, { fields }: Snapshot): string[] {
  for (const series of head.series) series.sweptTo = Math.max(series.sweptTo, series.retainedFrom);
  return [...fields.keys()].filter((name) => {
    if (name === HEAD) return false;
    const { generation, tile } = parseTileName(name);
    return tile < (head.series.find((series) => series.generation === generation)?.retainedFrom ?? Infinity);
  });
}
