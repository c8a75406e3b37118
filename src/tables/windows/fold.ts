/*
 * Folds events into an entity's stored aggregates.
 *
 * A "tile" holds the aggregates of an entity's events in one period, such as an hour. An entity is stored as one hash,
 * with a field for each tile, and a "head" field that describes the tiles and may hold the newest one. The tiles form
 * "series": one for the stream of live events, and one for each batch (an import of past events). A batch is numbered
 * by its "generation". An event's `staged` field is the batch that it is being imported in, or null.
 *
 * A fold adds each event to the tile that covers its time. It usually reads and writes only the head (see head.ts) and
 * the events' own tiles. Occasionally it "sweeps": it reads all the tiles, to remove those that are no longer needed.
 *
 * A live event that starts the stream's newest tile "opens" that tile: the head holds it, until a newer tile starts or
 * it grows too large. It is then "closed", and moves to a field of its own. Further events for an open tile
 * usually need no fold (see open-events.ts).
 */
import { type Random, Span } from '../../base/index.js';
import { type StagedBatch, superseded } from './batches.js';
import { addEvent, type WindowEvent } from './event.js';
import type { Change, HashReader } from './hash-reader.js';
import { HEAD, Head, newSeries, RETIRED, type Series, STREAM } from './head.js';
import { NO_CONDITIONS, type FoldConditions } from './open-tile.js';
import type { Bytes } from './packing.js';
import { tileName, TileNameParser } from './tile-name.js';
import { storedTile } from './tile.js';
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
  /** The size of the largest tile that may stay open. */
  readonly maxOpenBytes: number;
}

/** The write that adds some events. It applies only if the head is still unchanged. */
export interface Fold extends Change {
  /** The tiles that the write sets. An event that is too old for `retain` is in none of them. */
  readonly tiles: readonly FoldedTile[];
  /** The entity's count of writes after this one, and the earliest tile of its events. */
  readonly writeCount: number;
  readonly earliestTile: number;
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
  readonly stored: Bytes | null;
  /** Whether the tile's own field was looked up. The open tile and newer ones have none. */
  readonly wasLookedUp: boolean;
  readonly events: WindowEvent[];
}

/**
 * Returns null if `hash` lacks some fields. Throws a `ReplyError` if it holds something other than tiles. The next fold
 * reuses the bytes of the head in the result's `set`.
 */
export function fold(table: WindowTable, hash: HashReader, addition: Addition): Fold | null {
  try {
    const folded = foldEvents(table, hash, addition);
    return hash.isComplete ? folded : null;
  } catch (error) {
    throw table.explain(hash.key, error);
  }
}

function foldEvents(table: WindowTable, hash: HashReader, addition: Addition): Fold | null {
  const { events, current, now, random, maxOpenBytes } = addition;
  const { staged } = events[0];
  const expected = hash.get(HEAD)?.copy() ?? null;
  const storedHead = hash.isComplete ? table.headOf(hash, expected) : null;
  const groups = groupByTile(table, hash, storedHead, events);
  if (!hash.isComplete) return null;
  const head = storedHead ?? Head.create(table.spec, random.float());
  const hasPurged = purgeBatches(head, current, staged);
  const series = advanceSeries(table, head, events, now);
  const isSweepDue = series.retainedFrom - series.sweptTo > table.tileOf(table.spec.retainMs) * SWEEP_SHARE;
  for (const column of head.columns) if (!table.fieldOfColumn.has(column.id)) column.id = RETIRED;
  for (const { timeMs } of events) head.noteWrite(table.tileOf(timeMs));

  const tiles: FoldedTile[] = [];
  const set: [Span, Span][] = [];
  for (const group of groups) {
    const { number, stored, wasLookedUp } = group;
    if (number < series.retainedFrom) continue;
    series.sweptTo = Math.min(series.sweptTo, number);
    const bytes = foldTile(table, head, group);
    tiles.push({ number, events: group.events, bytes });
    const isNewest = staged === null && number === table.tileOf(series.newestMs);
    if (staged === null) closeTile(head, hash, series, number, set);
    const hasField = wasLookedUp && stored !== null;
    if (isNewest && !hasField && bytes.length <= maxOpenBytes) head.openTile = storedTile(number, bytes);
    else set.push([fieldToWrite(hash, series, number, wasLookedUp), bytes]);
  }
  const remove = hash.exists && (hasPurged || isSweepDue) ? sweep(head, hash) : [];
  set.push([HEAD, head.pack(staged === null ? conditionsOf(table, head, series, addition) : NO_CONDITIONS)]);
  return {
    guard: HEAD,
    expected,
    set,
    remove,
    ttlMs: table.ttlMs,
    tiles,
    writeCount: head.writeCount,
    earliestTile: groups[0].number,
  };
}

/** Returns the groups in order of time. `head` is null for a new entity, or if it is not known yet. */
function groupByTile(
  table: WindowTable,
  hash: HashReader,
  head: Head | null,
  events: readonly WindowEvent[],
): EventGroup[] {
  const generation = events[0].staged?.generation ?? STREAM;
  const openTile = generation === STREAM ? (head?.openTile ?? null) : null;
  const groups: EventGroup[] = [];
  for (const event of events) {
    const number = table.tileOf(event.timeMs);
    // Events mostly come in order of time, so the search is short.
    let index = groups.length;
    while (index > 0 && groups[index - 1].number > number) index--;
    if (index > 0 && groups[index - 1].number === number) {
      groups[index - 1].events.push(event);
      continue;
    }
    const wasLookedUp = openTile === null || number < openTile.tile;
    const found = wasLookedUp
      ? hash.get(tileName(generation, number))
      : number === openTile.tile
        ? openTile
        : null;
    const group = { number, stored: found && storedTile(number, found), wasLookedUp, events: [event] };
    if (index === groups.length) groups.push(group);
    else groups.splice(index, 0, group);
  }
  return groups;
}

function foldTile(table: WindowTable, head: Head, { events, stored }: EventGroup): Span {
  const tile = table.scratchTile(head.columns);
  for (const event of events) addEvent(table, head.columns, tile, event);
  return stored === null ? tile.pack() : tile.packMerged(stored).copy();
}

/**
 * Call before the stream's tile `number` is written. Takes the open tile out of the head, unless it is newer. If it is
 * older, it moves to `set`, the fields to write.
 */
function closeTile(head: Head, hash: HashReader, stream: Series, number: number, set: [Span, Span][]): void {
  if (head.openTile === null || head.openTile.tile > number) return;
  const { tile, region, start, end } = head.openTile;
  head.openTile = null;
  const wasLookedUp = false;
  if (tile < number && tile >= stream.retainedFrom)
    set.push([fieldToWrite(hash, stream, tile, wasLookedUp), new Span().point(region, start, end)]);
}

/** The name of a tile's field. A field must be looked up before it is written, to bring its place into memory. */
function fieldToWrite(hash: HashReader, { generation }: Series, number: number, wasLookedUp: boolean): Span {
  const name = tileName(generation, number).copy();
  if (!wasLookedUp) hash.get(name);
  return name;
}

/** Removes replaced and abandoned batches from the head. Returns whether there were any. */
function purgeBatches(head: Head, current: number, staged: StagedBatch | null): boolean {
  const { series } = head;
  const newest = staged?.generation ?? current;
  if (staged !== null && series.some(({ generation }) => generation > newest)) throw superseded();
  const isKept = ({ generation }: Series): boolean =>
    generation === STREAM || generation === current || generation >= newest;
  if (series.every(isKept)) return false;
  head.series = series.filter(isKept);
  head.purgedBelow = Math.max(head.purgedBelow, current);
  return true;
}

/** Returns the events' series, created if needed, with its bounds updated for these events. */
function advanceSeries(table: WindowTable, head: Head, events: readonly WindowEvent[], now: number): Series {
  const { retainMs } = table.spec;
  const generation = events[0].staged?.generation ?? STREAM;
  let series = head.series.find((each) => each.generation === generation);
  if (series === undefined) {
    series = newSeries(generation, retainMs);
    head.series.push(series);
  }
  const hasDroppedTiles = series.first < series.retainedFrom;
  for (const { timeMs } of events) {
    series.newestMs = Math.max(series.newestMs, timeMs);
    series.first = Math.min(series.first, table.tileOf(timeMs));
  }
  const horizon = table.horizonOf(series.newestMs, now);
  if (!hasDroppedTiles || horizon > series.retainedFrom) {
    series.retainedFrom = horizon;
    series.retainMs = retainMs;
  }
  return series;
}

/** The conditions of a fold of live events, or `NO_CONDITIONS` if the head is in an unusual state. */
function conditionsOf(
  table: WindowTable,
  head: Head,
  stream: Series,
  { current, now }: Addition,
): FoldConditions {
  const horizon = table.horizonOf(stream.newestMs, now);
  const isUsual =
    table.hasColumns(head.columns) &&
    head.purgedBelow <= current &&
    head.series.every(({ retainedFrom }) => retainedFrom <= horizon);
  return isUsual ? { checksum: table.checksum, generation: current, horizon } : NO_CONDITIONS;
}

/** Returns the names of the tiles that no read will need again. */
function sweep(head: Head, hash: HashReader): Span[] {
  for (const series of head.series) series.sweptTo = Math.max(series.sweptTo, series.retainedFrom);
  const name = new TileNameParser();
  const unneeded: Span[] = [];
  hash.forEach((field) => {
    if (!name.parse(field)) return;
    const series = head.series.find(({ generation }) => generation === name.generation);
    if (name.tile < (series?.retainedFrom ?? Infinity)) unneeded.push(field.copy());
  });
  return unneeded;
}
