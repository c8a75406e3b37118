/*
 * Reads an entity's windows.
 *
 * A window aggregates the events of a recent span of time. A "tile" holds the aggregates of an entity's events in one
 * period, such as an hour. Tiles are numbered from the Unix epoch. An entity is stored as one hash, with a field for
 * each tile, and a "head" field that describes the tiles.
 *
 * Merging every tile on each read would be slow, so a window is split in three:
 *
 *     edge | core: complete tiles, merged once and cached | tail: tiles that may still get events
 *
 * The edge is the window's oldest few tiles. The core starts after them, so it stays usable until the sliding window's
 * start passes it. The core grows at its newer end as tiles become complete.
 *
 * The first fetch guesses that the cached cores are still valid, and asks only for the head, the edges and the tails.
 * If the head shows that more tiles are needed, a second fetch gets them.
 *
 * A "batch" is an import of past events that replaces a table's history up to an end time. Batches are numbered by
 * "generation", and the table's "batch key" says which one is current. Tiles before the end time are read from the
 * batch's "series" of tiles, and later ones from the series of live events (the stream).
 */
import type { Span } from '../../base/index.js';
import { type Batch, checkBoundary, readBatch } from './batches.js';
import { HEAD, type Head, parseTileName, type Series, STREAM, tileName } from './head.js';
import type { Core, Merged, Range } from './merged.js';
import type { Value } from './states/state.js';
import type { Snapshot, Steps } from './steps.js';
import { Tile } from './tile.js';
import type { WindowTable } from './window-table.js';

/** With more tiles than this, the whole entity is fetched. */
const MAX_NAMED_TILES = 1024;
const NO_CORES: ReadonlyMap<number, Core> = new Map();

export interface Query {
  readonly now: number;
  /** Null for the windows as they are now. */
  readonly atMs: number | null;
  readonly cached: Merged | null;
}

export interface Readout {
  /** One for each of the table's windows. */
  readonly values: readonly (Value | null)[];
  /** The new cache entry, or null if the old one needs no update. */
  readonly merged: Merged | null;
  /**
   * Whether the cached cores could be used. Null if there is nothing to merge. It only decides whether the read counts
   * in `mergedHits` or `mergedMisses`.
   */
  readonly isHit: boolean | null;
  readonly tilesRead: number;
}

/** How to assemble the windows of one length from a cached core and single tiles. */
interface Plan extends Range {
  readonly length: number;
  /** Where its core would start if it were merged now. */
  readonly coreFrom: number;
  readonly core: Core | undefined;
}

/** Yields requests for the entity's fields. After two rounds that fell short, it asks for all the fields. */
export function* read(table: WindowTable, key: string, query: Query): Steps<Readout> {
  let batch: Batch = yield* readBatch(table.name, { mayLag: true });
  checkBoundary(table, key, batch);
  let plans = plansFor(table, query, batch, null);
  for (let round = 0; ; round++) {
    const names = round < 2 ? namesOf(table, plans, batch) : null;
    const snapshot = yield { key, fields: names && [HEAD, ...names] };
    const head = table.headOf(key, snapshot);
    if (head === null)
      return { values: answersOf(table, null, () => null), merged: null, isHit: null, tilesRead: 0 };
    // Another proxy has committed a newer batch, and has already begun to remove this batch's tiles.
    const isOutdated = head.purgedBelow > batch.generation && round < 2;
    if (isOutdated) batch = yield* readBatch(table.name, { mayLag: false });
    const needed = plansFor(table, query, batch, head);
    if (!isOutdated && (names === null || needed.every((plan, index) => covers(plans[index], plan))))
      return merge(table, query, batch, head, needed, snapshot);
    plans = needed;
  }
}

/** Plans each window length. With no `head`, the plans are a guess that assumes the cached cores are still valid. */
function plansFor(table: WindowTable, { now, atMs, cached }: Query, batch: Batch, head: Head | null): Plan[] {
  const series = visibleSeries(table, head, batch);
  const present = table.tileOf(atMs ?? now);
  const to =
    atMs !== null ? present : Math.max(present, ...series.map(({ newestMs }) => table.tileOf(newestMs))) + 1;
  const retainedFrom = Math.max(...series.map((each) => each.retainedFrom));
  // The count of writes can go backwards, if a copy or a backup replaces the key.
  const isCurrent =
    cached?.generation === batch.generation &&
    (head === null || (head.id === cached.id && head.writeCount >= cached.writeCount));
  const cores = isCurrent ? cached.cores : NO_CORES;
  const unchangedTo = isCurrent && head !== null ? Math.min(head.unchangedBefore(cached.writeCount), to) : to;

  return table.lengths.map((length) => {
    const from = Math.max(present - length, retainedFrom);
    // A longer edge makes each read slower. A shorter one means that the core is rebuilt more often.
    const edge = Math.floor(Math.sqrt(length) / 2);
    const core = cores.get(length);
    const isUsable =
      core !== undefined && core.from >= from && core.from <= from + edge && core.to <= unchangedTo;
    return { length, from, to, coreFrom: from + edge, core: isUsable ? core : undefined };
  });
}

/** The series that a read uses: the stream, and the current batch. */
function visibleSeries(table: WindowTable, head: Head | null, batch: Batch): Series[] {
  const { retainMs } = table.spec;
  return (head?.series ?? []).flatMap((series) => {
    if (series.generation !== STREAM) return series.generation === batch.generation ? series : [];
    if (series.retainMs >= retainMs || series.retainedFrom > table.tileOf(batch.endMs)) return series;
    // `retain` was increased, and the batch covers every tile that the stream dropped under the old value.
    const retainedFrom = series.retainedFrom + table.tileOf(series.retainMs - retainMs);
    return { ...series, retainMs, retainedFrom };
  });
}

/** Whether the tiles fetched for one plan include all that another needs. */
function covers(fetched: Plan, needed: Plan): boolean {
  return (
    fetched.to >= needed.to && fetched.from <= needed.from && (!fetched.core || fetched.core === needed.core)
  );
}

/** The tiles that must be read one by one, because no cached core covers them. */
function gapsOf({ from, to, core }: Plan): Range[] {
  if (core === undefined) return [{ from, to }];
  const edge = { from, to: core.from };
  const tail = { from: core.to, to };
  return [edge, tail];
}

/** The series that a tile is read from. */
function generationOf(table: WindowTable, batch: Batch, tile: number): number {
  return tile * table.spec.tileMs < batch.endMs ? batch.generation : STREAM;
}

/** The fields to fetch for these plans, or null for all the fields. */
function namesOf(table: WindowTable, plans: readonly Plan[], batch: Batch): string[] | null {
  const tiles = new Set<number>();
  for (const { from, to } of plans.flatMap(gapsOf)) {
    if (to - from > MAX_NAMED_TILES) return null;
    for (let tile = from; tile < to; tile++) tiles.add(tile);
  }
  return Array.from(tiles, (tile) => tileName(generationOf(table, batch, tile), tile));
}

/** The snapshot's tiles that are visible under this batch, sorted by time so that sums always round the same way. */
function tilesOf(table: WindowTable, batch: Batch, { fields }: Snapshot): { tile: number; bytes: Span }[] {
  const tiles: { tile: number; bytes: Span }[] = [];
  for (const [name, bytes] of fields) {
    if (name === HEAD) continue;
    const { generation, tile } = parseTileName(name);
    if (generation === generationOf(table, batch, tile)) tiles.push({ tile, bytes });
  }
  return tiles.sort((one, other) => one.tile - other.tile);
}

/** Combines the cached cores and the fetched tiles into the windows' values, and extends the cores. */
function merge(
  table: WindowTable,
  query: Query,
  batch: Batch,
  head: Head,
  plans: Plan[],
  snapshot: Snapshot,
): Readout {
  const tiles = tilesOf(table, batch, snapshot);
  const completeTo = table.spec.cacheBytes > 0 ? table.tileOf(query.now - table.spec.latenessMs) : -Infinity;
  const cores = new Map<number, Core>();
  let tilesRead = 0;
  const take = (combined: Tile, from: number, to: number): void => {
    for (const { tile, bytes } of tiles) {
      if (tile < from || tile >= to) continue;
      combined.merge(bytes);
      tilesRead++;
    }
  };

  const combinedTiles = plans.map(({ length, from, to, coreFrom, core }) => {
    const combined = new Tile(head.columns);
    const start = core?.from ?? Math.min(coreFrom, to);
    const mergedTo = core?.to ?? start;
    const coreTo = Math.max(Math.min(completeTo, to), mergedTo);
    if (core !== undefined) combined.merge(core.tile);
    take(combined, mergedTo, coreTo);
    if (coreTo > start)
      cores.set(length, coreTo === core?.to ? core : { from: start, to: coreTo, tile: combined.pack() });
    take(combined, from, start);
    take(combined, coreTo, to);
    return combined;
  });

  const series = visibleSeries(table, head, batch);
  const values = answersOf(table, head, (length) => {
    const from = table.tileOf(query.atMs ?? query.now) - length;
    // A window that was lengthened may reach back to tiles dropped under the old `retain`. Its value is then unknown.
    const lacksHistory = series.some(
      ({ first, retainedFrom, retainMs }) =>
        Math.max(first, from) < retainedFrom && length * table.spec.tileMs > retainMs,
    );
    return lacksHistory ? undefined : combinedTiles[table.lengths.indexOf(length)];
  });
  const hasChanged = plans.some(({ length, core }) => cores.get(length) !== core);
  const merged = { id: head.id, writeCount: head.writeCount, generation: batch.generation, cores };
  const isHit = plans.every(({ length, core }) => core !== undefined || !cores.has(length));
  return { values, merged: hasChanged ? merged : null, isHit: cores.size === 0 ? null : isHit, tilesRead };
}

/** `mergedOf` returns a window's merged tile: null if there are no events, and undefined if the value is unknown. */
function answersOf(
  { spec }: WindowTable,
  head: Head | null,
  mergedOf: (length: number) => Tile | null | undefined,
): (Value | null)[] {
  return spec.windows.map((window) => {
    const combined = mergedOf(window.overTiles);
    if (combined === undefined) return null;
    if (combined === null || head === null) return window.op === 'count' ? 0 : null;
    if (window.column === null) return combined.events;
    const { id } = spec.columns[window.column];
    return combined.states[head.columns.findIndex((column) => column.id === id)].answer(window);
  });
}
