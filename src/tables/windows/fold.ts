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
import { type StagedBatch, superseded } from './batches.js';
import { addEvent, type WindowEvent } from './event.js';
import type { Change, HashReader } from './hash-reader.js';
import { HEAD, Head, RETIRED, type Series, STREAM } from './head.js';
import { tileName, TileNameParser } from './tile-name.js';
import { Tile } from './tile.js';
import type { WindowTable } from './window-table.js';

/** A sweep must list every tile, so it waits until the expired tiles span this share of `retain`. */
const SWEEP_SHARE = 1 / 8;

/** Events to add to one entity. They must all be of the stream, or all of one batch. */
export interface Addition {
  readonly events: readonly WindowEvent[];
  /** The generation of the table's current batch. */
  readonly current: number;
  readonly now: number;
  readonly random: Random;
}

/** The write that adds some events. It applies only if the head is still unchanged. */
export interface Fold extends Change {
  /** The entity's head after the write. */
  readonly head: Head;
  /** The tiles that the write sets. An event that is too old for `retain` is in none of them. */
  readonly tiles: readonly FoldedTile[];
}

export interface FoldedTile {
  readonly number: number;
  readonly events: readonly WindowEvent[];
  /** The packed tile, with these events and all earlier ones. */
  readonly bytes: Span;
}

/** The new events of one tile, and what the tile holds so far. */
interface EventGroup {
  readonly number: number;
  readonly name: Span;
  readonly stored: Span | undefined;
  readonly events: WindowEvent[];
}

/** Returns null if `hash` lacks some fields. Throws a `ReplyError` if it holds something other than tiles. */
export function fold(table: WindowTable, hash: HashReader, addition: Addition): Fold | null {
  try {
    return foldEvents(table, hash, addition);
  } catch (error) {
    throw table.explain(hash.key, error);
  }
}

function foldEvents(
  table: WindowTable,
  hash: HashReader,
  { events, current, now, random }: Addition,
): Fold | null {
  const expected = hash.get(HEAD)?.copy() ?? null;
  const groups = groupByTile(table, hash, events);
  if (!hash.isComplete) return null;
  const head = table.headOf(hash, expected) ?? Head.create(table.spec, random.float());
  const hasPurged = purgeBatches(head, current, events[0].staged);
  const series = advanceSeries(table, head, events, now);
  const isSweepDue = series.retainedFrom - series.sweptTo > table.tileOf(table.spec.retainMs) * SWEEP_SHARE;
  for (const column of head.columns) if (!table.fieldOfColumn.has(column.id)) column.id = RETIRED;
  for (const { timeMs } of events) head.noteWrite(table.tileOf(timeMs));

  const tiles: FoldedTile[] = [];
  const set: [Span, Span][] = [];
  for (const group of groups) {
    if (group.number < series.retainedFrom) continue;
    series.sweptTo = Math.min(series.sweptTo, group.number);
    const bytes = foldTile(table, head, group);
    tiles.push({ number: group.number, events: group.events, bytes });
    set.push([group.name, bytes]);
  }
  const remove = hash.exists && (hasPurged || isSweepDue) ? sweep(head, hash) : [];
  if (remove === null) return null;
  set.push([HEAD, head.pack()]);
  return { guard: HEAD, expected, set, remove, ttlMs: table.ttlMs, head, tiles };
}

function groupByTile(table: WindowTable, hash: HashReader, events: readonly WindowEvent[]): EventGroup[] {
  const groups: EventGroup[] = [];
  for (const event of events) {
    const number = table.tileOf(event.timeMs);
    // Events mostly come in order of time, so a tile's group is usually the last.
    let index = groups.length - 1;
    while (index >= 0 && groups[index].number !== number) index--;
    if (index >= 0) {
      groups[index].events.push(event);
    } else {
      const name = tileName(event.staged?.generation ?? STREAM, number).copy();
      groups.push({ number, name, stored: hash.get(name)?.slice(0), events: [event] });
    }
  }
  return groups;
}

function foldTile(table: WindowTable, head: Head, { events, stored }: EventGroup): Span {
  const tile = new Tile(head.columns);
  for (const event of events) addEvent(table, head, tile, event);
  return (stored === undefined ? tile : tile.merge(stored)).pack();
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

/** Returns the names of the tiles that no read will need again, or null if `hash` lacks some fields. */
function sweep(head: Head, hash: HashReader): Span[] | null {
  for (const series of head.series) series.sweptTo = Math.max(series.sweptTo, series.retainedFrom);
  const name = new TileNameParser();
  const unneeded: Span[] = [];
  hash.forEach((field) => {
    if (!name.parse(field)) return;
    const series = head.series.find(({ generation }) => generation === name.generation);
    if (name.tile < (series?.retainedFrom ?? Infinity)) unneeded.push(field.copy());
  });
  return hash.isComplete ? unneeded : null;
}
