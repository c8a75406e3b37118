/*
 * Finds the stored tiles that a read needs. A "tile" holds the aggregates of an entity's events in one period. Tiles
 * before the end of the table's "batch" (its import of past events) come from that batch, and later ones from the
 * stream of live events.
 */
import type { Batch } from './batches.js';
import type { HashReader } from './hash-reader.js';
import { STREAM } from './head.js';
import { tileName, TileNameParser } from './tile-name.js';
import { type Range, type StoredTile, storedTile } from './tile.js';
import type { WindowTable } from './window-table.js';

/** Tiles that fill at least this share of their range are sorted by placing each at its number. */
const MIN_DENSITY = 1 / 16;

/**
 * Returns at least the tiles in these ranges, which may overlap. They are in order of time, so that sums always round
 * the same way. `openTile` is null if the head holds no tile, or is not known yet.
 */
export function gatherTiles(
  table: WindowTable,
  batch: Batch,
  hash: HashReader,
  openTile: StoredTile | null,
  ranges: Range[],
): StoredTile[] {
  const isOpenVisible = openTile !== null && generationOf(table, batch, openTile.tile) === STREAM;
  // No tile is newer than the open one.
  const union = unionOf(ranges, isOpenVisible ? openTile.tile : Infinity);
  const count = union.reduce((sum, { from, to }) => sum + to - from, 0);
  const tiles =
    count > 0 && hash.prefersListing(count)
      ? listTiles(table, batch, hash, { from: union[0].from, to: union[union.length - 1].to })
      : lookUpTiles(table, batch, hash, union);
  if (isOpenVisible) tiles.push(openTile);
  return tiles;
}

/** The index of the first of these sorted tiles whose number is at least `tile`. */
export function indexOfTile(tiles: readonly StoredTile[], tile: number): number {
  let low = 0;
  for (let high = tiles.length; low < high;) {
    const middle = (low + high) >> 1;
    if (tiles[middle].tile < tile) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The series that a tile is read from. */
export function generationOf(table: WindowTable, batch: Batch, tile: number): number {
  return tile * table.spec.tileMs < batch.endMs ? batch.generation : STREAM;
}

/** The same tiles before `limit`, as sorted ranges that are not empty and do not overlap. */
function unionOf(ranges: Range[], limit: number): Range[] {
  if (ranges.some(({ from }, index) => index > 0 && from < ranges[index - 1].from))
    ranges.sort((one, other) => one.from - other.from);
  const union: Range[] = [];
  let coveredTo = -Infinity;
  for (const range of ranges) {
    const from = Math.max(range.from, coveredTo);
    const to = Math.min(range.to, limit);
    if (from >= to) continue;
    union.push({ from, to });
    coveredTo = to;
  }
  return union;
}

function lookUpTiles(table: WindowTable, batch: Batch, hash: HashReader, ranges: Range[]): StoredTile[] {
  const tiles: StoredTile[] = [];
  for (const { from, to } of ranges) {
    for (let tile = from; tile < to; tile++) {
      const bytes = hash.get(tileName(generationOf(table, batch, tile), tile));
      if (bytes !== null) tiles.push(storedTile(tile, bytes));
    }
  }
  return tiles;
}

function listTiles(table: WindowTable, batch: Batch, hash: HashReader, range: Range): StoredTile[] {
  const { from, to } = range;
  const name = new TileNameParser();
  const tiles: StoredTile[] = [];
  hash.forEach((field, bytes) => {
    if (!name.parse(field)) return;
    const { generation, tile } = name;
    if (tile >= from && tile < to && generation === generationOf(table, batch, tile))
      tiles.push(storedTile(tile, bytes));
  });
  return sortTiles(tiles, range);
}

/** A large hash lists its fields in random order, and a comparison sort would then take most of a read's time. */
function sortTiles(tiles: StoredTile[], { from, to }: Range): StoredTile[] {
  if (tiles.length < (to - from) * MIN_DENSITY) return tiles.sort((one, other) => one.tile - other.tile);
  const places = new Array<StoredTile | undefined>(to - from);
  for (const each of tiles) places[each.tile - from] = each;
  return places.filter((each) => each !== undefined);
}
